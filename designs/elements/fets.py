"""Channel currents of microwave FETs."""

from symengine import tanh

from intermod.designs.fet_shell import fet
from intermod.designs.fields import Number
from intermod.designs.laws import Symbolic, Symbols


@fet(
    "angelov",
    {
        "ipk": Number("current at peak transconductance", "A", above=0),
        "vpk": Number("gate voltage of peak transconductance", "V"),
        "p1": Number("linear coefficient of ψ", "1/V"),
        "p2": Number("quadratic coefficient of ψ", "1/V/V", default=0.0),
        "p3": Number("cubic coefficient of ψ", "1/V/V/V", default=0.0),
        "gamma": Number("shift of `vpk` with the drain voltage", default=0.0),
        "alpha": Number("sharpness of the knee", "1/V", above=0),
        "lambda": Number("slope of the current in saturation", "1/V", default=0.0),
    },
)
def angelov(p: Symbols, vgs: Symbolic, vds: Symbolic) -> Symbolic:
    """Angelov's HEMT: ipk·(1 + tanh ψ)·(1 + lambda·vds)·tanh(alpha·vds), with ψ a cubic in vgs - vpk - gamma·vds."""
    x = vgs - p.vpk - p.gamma * vds
    return p.ipk * (1 + tanh(x * (p.p1 + x * (p.p2 + x * p.p3)))) * (1 + p["lambda"] * vds) * tanh(p.alpha * vds)
