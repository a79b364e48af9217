"""The support vector machine."""

import warnings
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.metaestimators import available_if

from .._arrays import Floats
from .._core.learn import Model, fit_svm
from ._base import Classifier, ProbabilityClassifier, Rows, Run, Singles
from ._options import Options


class SVM(Classifier):
    """A support vector machine for each pair of classes. Scale the features first.

    Parameters
    ----------
    C : the cost of a row inside the margin.
    kernel : "rbf" is exp(-gamma |a - b|^2), and "poly" is (gamma a.b + coef0)^degree.
    gamma : a number; "scale" for 1 / (features x variance of X); "auto" for 1 / features.
    probability : whether to fit `predict_proba`, by Platt scaling over five folds. That takes
        about four times as long. `predict` still follows `decision_function`.
    tol : how far from optimal a pair of rows may stay.
    max_iter : the most steps for one machine; -1 for no limit.
    shrinking : whether rows that are settled are set aside for a while.
    cache_size : the most megabytes of kernel values that one machine keeps. It never needs over 4.
    decision_function_shape : "ovr" for a column a class, "ovo" for a column a pair.
    class_weight : "balanced", or a dict from class to weight.
    random_state : the seed of the folds for `probability`.
    n_jobs : the number of threads; -1 for every core. The model does not depend on it.

    Attributes
    ----------
    support_, n_support_ : the training rows that are support vectors, and how many each class has.
    n_iter_ : the steps that each machine took.
    """

    _kind = "svm"

    def __init__(
        self,
        *,
        C: float = 1.0,
        kernel: Literal["rbf", "linear", "poly"] = "rbf",
        degree: int = 3,
        gamma: float | Literal["scale", "auto"] = "scale",
        coef0: float = 0.0,
        probability: bool = False,
        tol: float = 1e-3,
        max_iter: int = -1,
        shrinking: bool = True,
        cache_size: float = 200,
        decision_function_shape: Literal["ovr", "ovo"] = "ovr",
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.C = C
        self.kernel = kernel
        self.degree = degree
        self.gamma = gamma
        self.coef0 = coef0
        self.probability = probability
        self.tol = tol
        self.max_iter = max_iter
        self.shrinking = shrinking
        self.cache_size = cache_size
        self.decision_function_shape = decision_function_shape
        self.class_weight = class_weight
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _train(self, rows: Rows, options: Options, run: Run) -> Model:
        if isinstance(self.gamma, str):
            scaled = options.choice("gamma", "scale", "auto") == "scale"
            gamma = None if scaled else 1 / self.n_features_in_
        else:
            gamma = options.real("gamma")
        options.choice("decision_function_shape", "ovr", "ovo")
        limit = options.integer("max_iter", -1)
        settings = {
            **{name: options.real(name) for name in ("C", "coef0", "tol", "cache_size")},
            **{name: options.flag(name) for name in ("probability", "shrinking")},
            "kernel": options.choice("kernel", "rbf", "linear", "poly"),
            "degree": options.integer("degree", 0),
            "gamma": gamma,
            "max_iter": None if limit == -1 else limit,
            "seed": options.seed(),
        }
        model, support, steps, converged = fit_svm(rows, settings, run)
        if not converged:
            message = "the solver stopped short of tol: scale the features, or raise max_iter"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        self.support_ = np.array(support, dtype=np.int32)
        self.n_support_ = np.bincount(rows.labels[self.support_], minlength=rows.classes)
        self.n_iter_ = np.array(steps)
        return model

    def _has_probabilities(self) -> bool:
        if not self.probability:
            raise AttributeError("probabilities need SVM(probability=True)")
        return True

    predict_proba = available_if(_has_probabilities)(ProbabilityClassifier.predict_proba)
    predict_log_proba = available_if(_has_probabilities)(ProbabilityClassifier.predict_log_proba)

    def decision_function(self, X: ArrayLike) -> Floats:
        """For two classes, above zero means the second.

        For more, "ovr" gives each class's votes, with the machines' sureness to break ties, and
        "ovo" gives each pair's decision, where above zero means the first, as in scikit-learn.
        """
        if self._fitted().classes > 2 and self.decision_function_shape == "ovo":
            return -self._apply(Model.pair_decisions, X)
        return self._scores(X)

    def _sign(self) -> int:
        return 1 if self._fitted().classes == 2 else -1

    def _pair_coefficients(self) -> Floats:
        """A row a machine, and a column a support vector."""
        machines = self._fitted().machines()
        coefficients = np.zeros((len(machines), len(self.support_)))
        for row, (terms, _) in zip(coefficients, machines, strict=True):
            row[[place for place, _ in terms]] = [self._sign() * value for _, value in terms]
        return coefficients

    @property
    def support_vectors_(self) -> Singles:
        """The rows of `support_`."""
        return self._fitted().vectors().reshape(-1, self.n_features_in_)

    @property
    def intercept_(self) -> Floats:
        """The constant term of each machine."""
        return self._sign() * np.array([intercept for _, intercept in self._fitted().machines()])

    @property
    def dual_coef_(self) -> Floats:
        """Each support vector's coefficient against each of the other classes."""
        by_pair, classes = self._pair_coefficients(), len(self.classes_)
        owner = np.repeat(np.arange(classes), self.n_support_)
        dual = np.zeros((classes - 1, len(owner)))
        for row, (first, second) in zip(by_pair, combinations(range(classes), 2), strict=True):
            dual[second - 1, owner == first] = row[owner == first]
            dual[first, owner == second] = row[owner == second]
        return dual

    @property
    def coef_(self) -> Floats:
        """With the linear kernel, each machine's weight for each feature."""
        if self.kernel != "linear":
            raise AttributeError("only the linear kernel has coef_")
        return self._pair_coefficients() @ self.support_vectors_
