"""A FET given by the Taylor coefficients of its current."""

from intermod.designs.fet_shell import fet
from intermod.designs.fields import Field, Number
from intermod.designs.laws import Symbolic, Symbols

POWERS = [(k, order - k) for order in (1, 2, 3) for k in range(order, -1, -1)]
FIELDS: dict[str, Field] = {
    "vgs_bias": Number("inner gate voltage about which it is expanded", "V", default=0.0),
    "vds_bias": Number("inner drain voltage about which it is expanded", "V", default=0.0),
    "id_bias": Number("current there", "A", default=0.0),
    **{f"g{k}{n}": Number(f"coefficient of Δvgs^{k}·Δvds^{n}", "A" + "/V" * (k + n), default=0.0) for k, n in POWERS},
}


@fet("polynomial", FIELDS)
def polynomial(p: Symbols, vgs: Symbolic, vds: Symbolic) -> Symbolic:
    """A FET's current as a cubic about one bias point, for weak signals. `g10` is gm, and `g01` is gds."""
    return p.id_bias + sum(p[f"g{k}{n}"] * (vgs - p.vgs_bias) ** k * (vds - p.vds_bias) ** n for k, n in POWERS)
