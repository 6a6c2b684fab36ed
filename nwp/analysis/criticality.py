"""Whether an ensemble is off the critical point, where a test of SLE means nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

# By (distribution, sigma): what the shipped scans give for L >= 32 (docs/study.md).
RHO_C = {("gaussian", 0.5): 0.3394, ("gaussian", 1.0): 0.2322, ("bimodal", None): 0.1035}
NU = 1.5
FAR, FAR_SCALED = 0.01, 0.25  # in rho - rho_c, and in (rho - rho_c) L**(1/nu)

# What critical paths of L >= 16 show for any disorder, and how far they may stray beyond 3 errors.
SLOPE = {"rectangle": 1.29, "disc": 1.26}
SLOPE_MARGIN = 0.07
END_KAPPA, END_MARGIN = 4.2, 0.8


def far_from_rho_c(rho: float, L: int, attrs: Mapping[Any, Any], scan: xr.Dataset | None) -> str:
    """Compare with the critical point of the store's own scan, else with one measured before."""
    rho_c, slack = RHO_C.get((attrs.get("distribution", ""), attrs.get("sigma"))), 0.0
    if scan is not None and scan["converged"]:
        rho_c, slack = scan["rho_c"].item(), 3 * scan["rho_c_error"].item()
    if rho_c is None or abs(rho - rho_c) - slack <= min(FAR, FAR_SCALED / L ** (1 / NU)):
        return ""
    hint = ""
    if attrs.get("sigma") != 0.5 and abs(rho - RHO_C["gaussian", 0.5]) < FAR:
        hint = " (the article's numbers come out with a Gaussian of sigma = 0.5)"
    return f"rho = {rho:g} is far from this disorder's critical point, {rho_c:.4f}{hint}"


def shown_by_paths(dimension: xr.Dataset | None, ends: xr.Dataset | None) -> str:
    """Below the critical point paths straighten as they grow; above it they fill the plane."""
    if dimension is not None:
        known = np.flatnonzero(dimension["local_exponent"].notnull() & (dimension["L"] >= 16))
        if len(known):
            last = dimension.isel(L=known[-1])
            slope, error = last["local_exponent"].item(), last["local_exponent_error"].item()
            critical = SLOPE["disc" if last.coords.get("shape") == "disc" else "rectangle"]
            if abs(slope - critical) > SLOPE_MARGIN + 3 * error:
                return (
                    f"the paths' length grows as L^{slope:.2f}, and critical ones' as L^{critical}"
                )
    if ends is not None and ends["L"] >= 16:
        kappa, error = ends["kappa"].item(), ends["kappa_error"].item()
        if abs(kappa - END_KAPPA) > END_MARGIN + 3 * error:
            how = "more" if kappa > END_KAPPA else "less"
            return f"the paths' ends spread {how} than critical ones"
    return ""
