import cmath
import math

import numpy as np

from intermod.designs.fields import Elements
from intermod.designs.text import error_at
from intermod.solvers import operating, stability
from intermod.solvers.analyses import analysis
from intermod.solvers.job import Job
from intermod.solvers.measures import decibels
from intermod.solvers.results import SParameters
from intermod.solvers.small_signal import BAND, band_of, transfer

FIELDS = {"ports": Elements("the ports, in order; by default all. The rest stay as loads", default=())}
METRICS = {
    "sIJ_db": "the wave out of port I for one into port J at `frequency`, as `s21_db`; `s12_3_db` past nine ports",
    "sIJ_deg": "its phase",
    "sIJ_max_db": "its highest magnitude over the band, and `sIJ_min_db` its lowest",
}
_MOST_PORTS_MEASURED = 16


@analysis(
    FIELDS | BAND,
    METRICS | stability.METRICS | operating.METRICS,
    ("s21_db", "s11_db", "s22_db", "s12_db", "s21_max_db", "s21_min_db", "s11_max_db", "stability_mu_min_ratio"),
)
def sparams(job: Job) -> None:
    """Small-signal S-parameters between the circuit's ports, each referred to its own `z0`."""
    ports = job.sources("ports") or [source for source in job.system.sources if source.kind == "port"]
    if not ports or any(port.kind != "port" for port in ports):
        raise error_at("analysis.ports", "S-parameters need elements of type 'port'")
    if len({port.name for port in ports}) < len(ports):
        raise error_at("analysis.ports", "a port is named twice")
    band, spot = band_of(job)
    z0 = np.array([1 / port.scale for port in ports])
    weights = np.array([job.across(port.nodes) for port in ports])
    impedances = transfer(job, band if spot is None else np.append(band, spot), weights + 0j, weights)
    s = 2 * impedances / np.sqrt(np.outer(z0, z0)) - np.eye(len(ports))
    metrics, magnitudes = job.point.metrics, np.maximum(np.abs(s), 1e-15)
    for i, j in np.ndindex(s[0, :_MOST_PORTS_MEASURED, :_MOST_PORTS_MEASURED].shape):
        name = f"s{i + 1}{'_' if max(i, j) > 8 else ''}{j + 1}"
        if spot is not None:
            metrics[f"{name}_db"] = decibels(magnitudes[-1, i, j])
            metrics[f"{name}_deg"] = math.degrees(cmath.phase(s[-1, i, j]))
        if len(band) > 1:
            metrics[f"{name}_max_db"] = decibels(magnitudes[: len(band), i, j].max())
            metrics[f"{name}_min_db"] = decibels(magnitudes[: len(band), i, j].min())
    stability.report_stability(job, band, s)
    operating.report_operation(job, job.bias)
    if job.wanted is None:
        job.point.sparams = SParameters(band, s[: len(band)], z0, [port.name for port in ports])
