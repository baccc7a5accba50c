"""Tell two kinds of imagery apart: experiments, training and live decisions. See docs/bci.md."""

from typing import Any

from eegcap.extras import import_extra
from eegcap.lazy import lazy_names

# Loaded on first use: only training needs scikit-learn, and only the page needs aiohttp.
_HOMES = {
    "Accuracy": "validation",
    "Decision": "live",
    "DecisionOutlet": "lsl",
    "Experiment": "experiment",
    "ImageryClassifier": "estimators",
    "Model": "model",
    "Outcome": "conductor",
    "Programme": "programme",
    "Skipped": "live",
    "State": "programme",
    "Training": "training",
    "TrialFeatures": "estimators",
    "Trials": "trials",
    "cut_trials": "trials",
    "decide": "live",
    "load_model": "model",
    "load_programme": "programme_file",
    "serve_experiment": "experiment",
    "synthetic_imagery": "synthetic",
    "train": "training",
    "write_report": "report",
}
_TRAINING = (("sklearn", "bci"), ("pyriemann", "bci"))
_EXTRAS = {
    **dict.fromkeys(("estimators", "report", "training"), _TRAINING),
    "experiment": (("aiohttp", "view"),),
}
__all__ = list(_HOMES)
_load, __dir__ = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    for module, extra in _EXTRAS.get(_HOMES.get(name, ""), ()):
        import_extra(module, extra)
    return _load(name)
