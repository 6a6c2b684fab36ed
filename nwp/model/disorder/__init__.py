"""The random bond weights of a sample.

Each bond is random with probability rho, and weighs 1 otherwise. A random bond draws its weight
from one of the distributions in `DISTRIBUTIONS`. To add a distribution, write one file like
`uniform.py` and add one line below; `distribution.py` says what its class must provide.
`disorder.py` holds a user's choice of distribution and dilution, and `weights.py` turns that
choice and a seed into the weights of each sample. It also calls a user's function for them.
"""

from nwp.model.disorder.bimodal import Bimodal
from nwp.model.disorder.distribution import Distribution
from nwp.model.disorder.gaussian import Gaussian
from nwp.model.disorder.uniform import Uniform

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "bimodal": Bimodal,
    "gaussian": Gaussian,
    "uniform": Uniform,
}
