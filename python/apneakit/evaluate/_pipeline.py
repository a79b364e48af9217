"""The steps that are fitted on training minutes alone, ahead of a classifier."""

from typing import Literal, get_args

import numpy as np
from imblearn.over_sampling import SMOTE
from imblearn.over_sampling.base import BaseOverSampler
from imblearn.pipeline import Pipeline
from imblearn.under_sampling import EditedNearestNeighbours, TomekLinks
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

from .._arrays import as_choice, as_count
from .._errors import InputError
from ._estimates import as_seed

Resampling = Literal["smote", "tomek", "enn", "smote-tomek", "smote-enn"]


class CheckedSMOTE(SMOTE):
    """SMOTE, with a message that names a class that is too small for it."""

    def fit_resample(self, X: ArrayLike, y: ArrayLike, **params: object) -> object:
        check_oversampling(self, y)
        return super().fit_resample(X, y, **params)


def check_oversampling(model: BaseEstimator, labels: ArrayLike) -> None:
    """Refuse a class with too few rows for the neighbours of an oversampler inside `model`."""
    classes, sizes = np.unique(np.asarray(labels), return_counts=True)
    for step in (model, *model.get_params().values()):
        if not isinstance(step, BaseOverSampler) or sizes.min() == sizes.max():
            continue
        neighbours = getattr(step, "k_neighbors", getattr(step, "n_neighbors", None))
        if isinstance(neighbours, int) and sizes.min() <= neighbours:
            raise InputError(
                f"class {classes.tolist()[sizes.argmin()]!r} has {sizes.min()} training rows, but "
                f"oversampling with {neighbours} neighbours needs {neighbours + 1}: add rows of "
                "that class, or use class weights instead"
            )


def samplers(resample: Resampling | None, seed: int | None) -> dict[str, BaseEstimator]:
    """The steps of `resample` by name, in their order."""
    methods = []
    if resample is not None:
        methods = as_choice(resample, "resample", get_args(Resampling)).split("-")
    # After SMOTE both classes are cleaned, as in imbalanced-learn's SMOTETomek and SMOTEENN.
    cleaned = "all" if "smote" in methods else "auto"
    steps = {
        "smote": CheckedSMOTE(random_state=seed),
        "tomek": TomekLinks(sampling_strategy=cleaned),
        "enn": EditedNearestNeighbours(sampling_strategy=cleaned),
    }
    return {method: steps[method] for method in methods}


def pipeline(
    model: BaseEstimator,
    *,
    scale: bool = True,
    select: int | None = None,
    resample: Resampling | None = None,
    seed: int = 0,
) -> Pipeline:
    """An unfitted copy of `model` behind imputation, scaling, selection and resampling.

    NaN becomes the training median, unless every step takes NaN. `select` keeps that many features,
    by their F statistic. `seed` fills each `random_state` that is None.
    """
    if isinstance(model, type) or not all(hasattr(model, a) for a in ("fit", "get_params")):
        raise InputError(
            f"model must be a scikit-learn classifier, such as ak.ml.RandomForest(), not {model!r}"
        )
    steps = []
    if select is not None or resample or not get_tags(model).input_tags.allow_nan:
        steps.append(("impute", SimpleImputer(strategy="median", keep_empty_features=True)))
    if scale:
        steps.append(("scale", StandardScaler()))
    if select is not None:
        steps.append(("select", SelectKBest(k=as_count(select, "select", 1))))
    steps += samplers(resample, None).items()
    whole = Pipeline([*steps, ("model", clone(model))])
    unseeded = [
        name
        for name, value in whole.get_params().items()
        if name.endswith("__random_state") and value is None
    ]
    return whole.set_params(**dict.fromkeys(unseeded, as_seed(seed)))
