"""What an earlier release stored still opens and runs. Each folder of `stored` is one schema, as it was written."""

from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import intermod

SCHEMAS = sorted((Path(__file__).parent / "stored").iterdir())
each_schema = pytest.mark.parametrize("folder", SCHEMAS, ids=lambda path: path.name)


@each_schema
def test_a_sweep_opens_whole_and_runs_again(folder):
    stored, again = intermod.load(folder / "sweep"), intermod.rerun(folder / "sweep")
    assert stored.column("rf_power").tolist() == [-30, -20]
    for old, new in zip(stored.points, again.points, strict=True):
        assert old.metrics.keys() <= new.metrics.keys()
        assert new.metrics["output_dc_v"] == pytest.approx(old.metrics["output_dc_v"], rel=1e-6)
        assert new.spectra["output"].phasors[:4] == pytest.approx(old.spectra["output"].phasors[:4], rel=1e-4)


@each_schema
def test_a_search_opens_with_its_study_and_its_winner(folder):
    stored = intermod.load(folder / "search")
    (journal,) = (folder / "search").glob("*.journal")
    study = optuna.load_study(study_name="intermod", storage=JournalStorage(JournalFileBackend(str(journal))))
    assert sorted(trial.params["r_load"] for trial in study.trials) == sorted(stored.column("r_load"))
    (winner,) = intermod.rerun(folder / "search" / "winners" / "0.yaml").points
    assert winner.metrics["output_dc_v"] == pytest.approx(stored.best[0].metrics["output_dc_v"], rel=1e-6)
