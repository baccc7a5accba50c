"""Tell two kinds of imagery apart: experiments, training and live decisions. See docs/bci.md."""

import importlib
from typing import Any

from eegcap.errors import import_extra

# Loaded on first use: only training needs scikit-learn, and only the page needs aiohttp.
_HOMES = {
    "Accuracy": "validation",
    "Decider": "live",
    "Decision": "live",
    "DecisionOutlet": "lsl",
    "Experiment": "experiment",
    "ImageryClassifier": "estimators",
    "METHODS": "methods",
    "Model": "model",
    "Outcome": "conductor",
    "PROGRAMMES": "programme_file",
    "Programme": "programme",
    "Skipped": "live",
    "State": "programme",
    "Training": "training",
    "TrialFeatures": "estimators",
    "Trials": "trials",
    "cut_trials": "trials",
    "decide": "live",
    "feedback_programme": "programme_file",
    "load_model": "model",
    "load_programme": "programme_file",
    "programme_text": "programme_file",
    "serve_experiment": "experiment",
    "synthetic_imagery": "synthetic",
    "train": "training",
    "write_report": "report",
}
_TRAINING = (("sklearn", "bci"), ("pyriemann", "bci"))
_EXTRAS = {
    **dict.fromkeys(("estimators", "methods", "report", "training"), _TRAINING),
    "experiment": (("aiohttp", "view"),),
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for module, extra in _EXTRAS.get(_HOMES[name], ()):
        import_extra(module, extra)
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
