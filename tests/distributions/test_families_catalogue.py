"""The families under test with R's results for them. A new one joins CODES or WITHOUT_R."""

import ctypes
import json
import pathlib

import numpy as np
import pytest

import river_gamlss as rg

CODES = {
    "Normal": "NO",
    "NormalVariance": "NO2",
    "StudentT": "TF",
    "JohnsonSU": "JSUo",
    "JohnsonSUMeanStd": "JSU",
    "SkewT": "ST3",
    "SkewTMeanStd": "SST",
    "SinhArcsinh": "SHASHo",
    "PowerExponential": "PE",
    "Logistic": "LO",
    "Gumbel": "GU",
    "ReverseGumbel": "RG",
    "Gamma": "GA",
    "LogNormal": "LOGNO",
    "LogNormalMedian": "LOGNO2",
    "InverseGaussian": "IG",
    "InverseGamma": "IGAMMA",
    "Exponential": "EXP",
    "Weibull": "WEI",
    "BoxCoxNormal": "BCCGo",
    "BoxCoxT": "BCTo",
    "BoxCoxPowerExponential": "BCPEo",
    "ZeroAdjustedGamma": "ZAGA",
    "Beta": "BE",
    "BetaInflated": "BEINF",
    "BetaInflatedZero": "BEINF0",
    "Poisson": "PO",
    "NegativeBinomial": "NBI",
    "ZeroInflatedPoisson": "ZIP",
}
DATA = pathlib.Path(__file__).parents[1] / "data" / "families"
VALUES = json.loads((DATA / "values.json").read_text())
FITS = json.loads((DATA / "fits.json").read_text())
R_LINKS = {
    "identity": rg.links.Identity(),
    "log": rg.links.Log(),
    "logit": rg.links.Logit(),
    "logshiftto2": rg.links.Log(shift=2),
}

# Families that gamlss.dist lacks, with coefficients to simulate from.
WITHOUT_R = {
    "Censored": {"mu": {"intercept": 0.3, "x1": 1, "x2": -0.5}, "sigma": {"x1": 0.4}},
    "Tweedie": {"mu": {"intercept": 1, "x1": 0.6}, "sigma": {"x2": 0.3}, "nu": {"intercept": -0.6}},
}
NAMES = [*CODES, *WITHOUT_R]

every_family = pytest.mark.parametrize("name", NAMES)
every_family_of_r = pytest.mark.parametrize("name", CODES)


def plain(name, **links):
    if name == "Censored":
        return rg.distributions.Censored(rg.distributions.Normal(**links), low=0)
    return getattr(rg.distributions, name)(**links)


def make(name):
    """The family with the links that R used."""
    if name in WITHOUT_R:
        return plain(name)
    links = {f"{k}_link": R_LINKS[link] for k, link in FITS[CODES[name]]["links"].items()}
    return getattr(rg.distributions, name)(**links)


def at(family, theta):
    return family(**dict(zip(family._names, theta, strict=True)))


def derivatives(family, k, y, theta, side=None):
    """The score and the information that the engine gets, for each target in `y`."""
    pointer = ctypes.POINTER(ctypes.c_double)
    prototype = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_double, pointer, pointer)
    function = prototype(
        (family._censored_kernels(side) if side else family._kernels()).derivatives
    )
    values, out = (ctypes.c_double * 4)(*theta), (ctypes.c_double * 3)()
    return np.array([function(k, one, values, out) or out[:2] for one in np.ravel(y)]).T


def test_every_family_is_in_the_catalogue():
    assert set(rg.distributions.__all__) - set(NAMES) == {"Family", "FromScipy", "Predictive"}
