"""Answer the questions of README.md by its rule, from the files that `measure.py` has made.

    python answer.py --page ../docs/why.md --figure ../docs/figures/bulk.png

It prints the tables and the answers, and leaves out those whose files are missing.
"""

import argparse
import math
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from nwp.analysis import Check, Estimate, decide

TOLERANCE = 0.01  # of kappa
TOLERANCES = {"running": 0.01, "skewness": 0.015, "kurtosis": 0.01, "correlation": 0.005}
OFFSET = 0.005  # The paths off the critical point lie this far below and above it.
BIMODAL_RESPONSE = 2.6  # The tori's log-odds change so much faster with rho for bimodal weights.
KAPPAS = {"kappa": "driving function", "kappa_dimension": "d_f", "kappa_winding": "winding"}
TITLES = {
    "gaussian": "Paths",
    "bimodal": "Paths, bimodal",
    "wall": "Spin-glass wall",
    "walk": "Walk",
    "tree": "Tree path",
    "below": "Paths, ρ_c − 0.005",
    "above": "Paths, ρ_c + 0.005",
}
CONTROLS = {"walk": "yes", "below": "no", "above": "no"}  # the answer that each must get
COLOURS = ("#12408a", "#e0701a", "#14785a", "#7cc0ee")  # The walk is last in every panel.

Sums = dict[str, xr.Dataset]  # by the kind of curve
Values = dict[str, Estimate]  # by the quantity


def widened(estimate: Estimate, error: float) -> Estimate:
    """Add `error` to the systematic error, in quadrature."""
    return replace(estimate, systematic=math.hypot(estimate.systematic, error))


def critical_point(tori: xr.Dataset) -> Estimate:
    """Return the collapse of all sizes, whose systematic error covers leaving out the smallest."""
    found, without = (Estimate.of(tori.isel(L_min=k), "rho_c") for k in (0, 1))
    return replace(found, systematic=max(found.systematic, abs(without.value - found.value)))


def in_bulk(result: xr.Dataset) -> Values:
    """Return the measured kappas, their differences from the first, and the checks."""
    found = {name: Estimate.of(result, name) for name in TOLERANCES}
    for name in KAPPAS:
        limit, measured = Estimate.of(result, name), Estimate.of(result, f"{name}_measured")
        found[name] = widened(measured, math.hypot(limit.systematic, limit.value - measured.value))
    return found | {f"{name}_gap": found[name] - found["kappa"] for name in list(KAPPAS)[1:]}


def with_error_of_rho(found: dict[str, Values], name: str, error: float) -> Values:
    """Add to each error what an error of rho does, by the slope between the off-critical paths."""
    low, high = found["below"], found["above"]
    return {
        key: widened(estimate, error * (high[key].value - low[key].value) / (2 * OFFSET))
        for key, estimate in found[name].items()
    }


def checks_in_bulk(found: Values) -> dict[str, list[Check]]:
    gaps = [key for key in found if key.endswith("_gap")]
    checks = {name: Check(name, found[name], limit) for name, limit in TOLERANCES.items()}
    return {
        "agree": [Check(key, found[key], TOLERANCE * found["kappa"].value) for key in gaps],
        "level": [checks.pop("running")],
        "Brownian": list(checks.values()),
    }


def excludes_two(paths: Values, walk: Values) -> bool:
    walk_passes = all(abs(walk[k].value - 2) <= max(0.02, 3 * walk[k].error) for k in KAPPAS)
    return walk_passes and all(paths[k].value - 2 > 5 * paths[k].error for k in KAPPAS)


def over_scales(result: xr.Dataset, low: float, high: float) -> Estimate:
    """Return the mean kurtosis of the octaves that start in this range of the unit `scale`.

    Neighbouring octaves overlap, so the error is cautiously taken to be the mean of theirs.
    """
    part = result.sel(scale=slice(0.99 * low, 1.01 * high))
    return Estimate(*(part[f"kurtosis_by_scale{end}"].mean().item() for end in ("", "_error")))


def kurtosis_of_wall(wall: xr.Dataset, walk: xr.Dataset) -> dict[str, bool]:
    """Tell whether the wall's kurtosis is real, and whether it fades with the scale."""

    def ranges(result: xr.Dataset) -> list[Estimate]:
        first, last = (result[f"scale_{end}"] / result["unit"] for end in ("measured", "max"))
        lower = over_scales(result, 8, first.item() / 2**0.5)
        return [lower, Estimate.of(result, "kurtosis"), over_scales(result, *[last.item() / 2] * 2)]

    (lower, *ours), (_, *theirs) = ranges(wall), ranges(walk)
    gaps = [*ours, *(a - b for a, b in zip(ours, theirs, strict=True))]
    shrunk = abs(lower.value) - abs(ours[0].value)
    return {
        "real": all(abs(gap.value) > 3 * gap.error for gap in gaps),
        "fades": shrunk > 3 * (lower - ours[0]).statistical,
    }


def apparent_kappas(kappa: float, force: float) -> Values:
    """Return what the tests of plain SLE read on SLE(kappa; force, force) in a strip.

    Left passage lies between the values that match its exponents at the bottom and at the top. The
    driving function is simulated, and compared with the Brownian motion that drives it.
    """
    bottom, top = 8 / (1 + (force + 2) * (force + 4 - kappa / 2) / kappa), 2 * kappa / (force + 2)
    rng, times = np.random.default_rng(0), np.geomspace(1e-5, 0.7, 2000)
    motion, drive = np.zeros((2, 20_000))
    gaps, variances = np.full((2, len(drive)), math.sqrt(times[0])), []
    for dt in np.diff(times):
        # The step of each gap solves its own repulsion exactly, so no gap can close.
        moves = 2 * np.arccosh(np.cosh(gaps / 2) * math.exp(dt / 2)) - gaps
        noise = rng.normal(0, math.sqrt(kappa * dt), len(drive))
        step = noise + force / 2 * (moves[0] - moves[1])
        motion, drive = motion + noise, drive + step
        gaps = np.abs(gaps + moves + [step, -step])
        variances.append((drive.var(), motion.var()))
    window = np.searchsorted(times[1:], np.linspace(0.1, 0.7, 7) - 1e-9)
    slopes = np.polyfit(times[1:][window], np.array(variances)[window], 1)[0]
    return {
        "left_passage": Estimate((bottom + top) / 2, 0, abs(bottom - top) / 2),
        "driving_function": Estimate(kappa * slopes[0] / slopes[1]),
    }


def between_sides(result: xr.Dataset) -> Values:
    """Return the values of the largest size, whose systematic error is their last move."""
    names = ("left_passage", "driving_function", "force")
    small, large = ({n: Estimate.of(result.isel(L=k), n) for n in names} for k in (-2, -1))
    return {n: widened(large[n], large[n].value - small[n].value) for n in names}


def expected_between_sides(kappa: Estimate) -> dict[str, Values]:
    """Return what each of the two forces predicts, for this kappa in the bulk."""
    forces = {"f = 0": 0, "f = κ/2 − 1": kappa.value / 2 - 1}
    return {
        title: {n: widened(x, kappa.error) for n, x in apparent_kappas(kappa.value, force).items()}
        for title, force in forces.items()
    }


def agrees_with(found: Values, expected: Values, kappa: Estimate) -> str:
    """Answer "yes", "no" or "open" to whether the values are as expected, within 1% of kappa."""
    gaps = {name: found[name] - value for name, value in expected.items()}
    return decide(Check(name, gap, TOLERANCE * kappa.value) for name, gap in gaps.items()).answer


def table(header: list[str], rows: dict[str, list[object]]) -> str:
    lines = [["", *header], ["---"] * (len(header) + 1), *([k, *row] for k, row in rows.items())]
    text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    return re.sub(r"-(?=\d)", "−", text)


def write_tables(page: Path, tables: dict[str, str]) -> None:
    """Put each table into the page's block of that name."""
    for name, text in tables.items():
        block = re.compile(f"(<!-- table: {name} -->).*?(<!-- end -->)", re.DOTALL)
        filled, count = block.subn(rf"\1\n\n{text}\n\n\2", page.read_text(encoding="utf-8"))
        if count != 1:
            sys.exit(f"Error: {page} needs one block `<!-- table: {name} -->`, and has {count}.")
        page.write_text(filled, encoding="utf-8")


def controls_behave(answers: dict[str, list[str]]) -> bool:
    """Tell whether the walk passes, and the paths on both sides of the critical point fail."""
    return all(set(answers.get(name, ())) == {answer} for name, answer in CONTROLS.items())


def by_rule(answers: dict[str, list[str]]) -> dict[str, list[str]]:
    """Return the answers, with all but the controls' own left open unless the controls behave."""
    if controls_behave(answers):
        return answers
    return {k: own if k in CONTROLS else ["open"] * len(own) for k, own in answers.items()}


def study_in_bulk(bulk: dict[str, Values], sums: Sums) -> tuple[str, dict[str, object]]:
    """Return the table, and the answers to the questions 2, 3, 4 and 6."""
    answers: dict[str, object] = {}
    is_sle = {}
    for name, found in bulk.items():
        groups = checks_in_bulk(found)
        for group, checks in groups.items():
            bounds = ", ".join(f"{c.name} {c.deviation} (bound {c.bound:.3f})" for c in checks)
            answers[f"{name}, {group}"] = f"{decide(checks).answer}: {bounds}"
        is_sle[name] = [decide(check for checks in groups.values() for check in checks).answer]
    final: dict[str, object] = {}
    if "walk" in bulk:
        final["kappa = 2 is excluded"] = excludes_two(bulk["gaussian"], bulk["walk"])
    if "bimodal" in bulk:
        kappa = bulk["gaussian"]["kappa"]
        same = Check("bimodal", bulk["bimodal"]["kappa"] - kappa, TOLERANCE * kappa.value)
        final["bimodal has the same kappa"] = f"{decide([same]).answer}: {same.deviation}"
    if {"wall", "walk"} <= bulk.keys():
        final["the wall's kurtosis"] = kurtosis_of_wall(sums["wall"], sums["walk"])
    answers |= final if controls_behave(is_sle) else dict.fromkeys(final, "open")
    rows: dict[str, list[object]] = {}
    for name, answer in by_rule(is_sle).items():
        shown = [bulk[name][key] for key in (*KAPPAS, "running", "kurtosis")]
        rows[TITLES[name]] = [f"{sums[name]['samples'].item():,}", *shown, *answer]
    header = ["Curves", *(f"κ, {title}" for title in KAPPAS.values())]
    return table([*header, "Change of κ", "Kurtosis", "SLE?"], rows), answers


def study_between_sides(sides: dict[str, Values], bulk: dict[str, Values]) -> str:
    """Return the table that answers question 5."""
    # The paths off the critical point are compared with what the critical paths predict.
    kappas = {name: bulk[name]["kappa"] for name in sides.keys() - {"below", "above"}}
    predictions = {name: expected_between_sides(kappa) for name, kappa in kappas.items()}
    answers = {}
    for name, found in sides.items():
        kind = name if name in kappas else "gaussian"
        answers[name] = [agrees_with(found, x, kappas[kind]) for x in predictions[kind].values()]
    expected = predictions["gaussian"]
    rows: dict[str, list[object]] = {
        f"Expected for {title}": [*values.values(), "", "", ""]
        for title, values in expected.items()
    }
    rows |= {TITLES[name]: [*sides[name].values(), *own] for name, own in by_rule(answers).items()}
    header = ["κ, left passage", "κ, driving function", "Fitted f"]
    return table([*header, *(f"{title}?" for title in expected)], rows)


def study(sums: dict[str, Sums]) -> tuple[dict[str, str], dict[str, object]]:
    """Return the tables by their names, and the answers by their questions."""
    rho_c = {name: critical_point(tori) for name, tori in sums["tori"].items()}
    bulk = {name: in_bulk(result) for name, result in sums["bulk"].items()}
    sides = {name: between_sides(result) for name, result in sums["sides"].items()}
    for found in (bulk, sides):
        for name in found.keys() & rho_c.keys():
            error = rho_c[name].error * (BIMODAL_RESPONSE if name == "bimodal" else 1)
            found[name] = with_error_of_rho(found, name, error)
    text, answers = study_in_bulk(bulk, sums["bulk"])
    tables = {"bulk": text} | ({"sides": study_between_sides(sides, bulk)} if sides else {})
    return tables, {f"rho_c, {name}": value for name, value in rho_c.items()} | answers


def plot_by_scale(ax: plt.Axes, series: dict[str, tuple[xr.Dataset, str]], ylabel: str) -> None:
    """Draw each labelled variable against the clean scales."""
    for i, (label, (result, name)) in enumerate(series.items()):
        part = result.sel(scale=slice(7.9, None)).dropna("scale", subset=[f"{name}_by_scale"])
        y, error = part[f"{name}_by_scale"], part[f"{name}_by_scale_error"]
        style = {"marker": "osD^"[i], "color": COLOURS[i], "ms": 3, "lw": 0.8}
        ax.errorbar(part["scale"] * 1.025 ** (i - 1.5), y, error, label=label, **style)
    ax.set(xlabel="scale $r$", ylabel=ylabel, xscale="log")
    ax.set_xticks([8, 16, 32, 64], ["8", "16", "32", "64"])
    ax.set_xticks([], minor=True)
    ax.legend(frameon=False, fontsize=7, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


@plt.rc_context({"font.size": 8})
def figure(bulk: Sums) -> Figure:
    """Draw kappa at the critical point and off it, and the kurtosis of each kind of curve."""

    def of(name: str, *kinds: str) -> dict[str, tuple[xr.Dataset, str]]:
        labels = {kind: TITLES[kind].replace("ρ_c", r"$\rho_c$") for kind in kinds if kind in bulk}
        return {label: (bulk[kind], name) for kind, label in labels.items()}

    found = plt.figure(figsize=(8.4, 2.9), layout="constrained")
    agreement, off, kurtosis = found.subplots(1, 3)
    three = {title.replace("d_f", "$d_f$"): (bulk["gaussian"], k) for k, title in KAPPAS.items()}
    plot_by_scale(agreement, three | of("kappa", "walk"), r"$\kappa$")
    plot_by_scale(off, of("kappa", "gaussian", "above", "below", "walk"), r"$\kappa$")
    curves = of("kurtosis", "gaussian", "wall", "tree", "walk")
    plot_by_scale(kurtosis, curves, "excess kurtosis")
    for ax, level in ((agreement, 2), (off, 2), (kurtosis, 0)):
        ax.axhline(level, color="0.7", lw=0.6, zorder=0)
    return found


def read(folder: Path) -> dict[str, Sums]:
    """Return the results of each test, in the order of the `TITLES`."""
    return {
        test: {
            name: xr.load_dataset(file)
            for name in TITLES
            if (file := folder / f"{test}-{name}.nc").exists()
        }
        for test in ("tori", "bulk", "sides")
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sums", type=Path, default=Path(__file__).parent / "sums")
    parser.add_argument("--figure", type=Path, default="bulk.png", help="the picture to write")
    parser.add_argument("--page", type=Path, help="a page whose marked tables are to be replaced")
    options = parser.parse_args()
    sums = read(options.sums)
    if missing := sorted({"gaussian", "below", "above"} - sums["bulk"].keys()):
        parser.error(f"{options.sums} lacks bulk-{missing[0]}.nc, which measure.py makes.")
    tables, answers = study(sums)
    print(*tables.values(), sep="\n\n", end="\n\n")
    print(*(f"{question}: {answer}" for question, answer in answers.items()), sep="\n")
    figure(sums["bulk"]).savefig(options.figure, dpi=220)
    if options.page:
        write_tables(options.page, tables)


if __name__ == "__main__":
    main()
