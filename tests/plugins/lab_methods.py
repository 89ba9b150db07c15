"""A lab's package, as the tests install it: sound methods, and some that fail on demand."""

import os
import sys
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.naive_bayes import GaussianNB


def scaled_svm(C=1.0):
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    return make_pipeline(StandardScaler(), CalibratedClassifierCV(SVC(C=C), cv=2))


def best_two():
    from sklearn.feature_selection import SelectKBest
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import make_pipeline

    search = GridSearchCV(GaussianNB(), {"var_smoothing": [1e-9]}, scoring="accuracy", cv=2)
    return make_pipeline(SelectKBest(k=2), search)


class Chatty(GaussianNB):
    """It prints from Python, and through the buffer of the C library."""

    def fit(self, X, y):
        from sklearn.svm import SVC

        print("Epoch 1")
        SVC(verbose=True).fit(X, y)
        return super().fit(X, y)

    def predict_proba(self, X):
        print("Predicting")
        return super().predict_proba(X)


def tangent_space():
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.pipeline import make_pipeline

    return make_pipeline(Covariances("scm"), TangentSpace(metric="logeuclid"))


def fault():
    """What to do wrong now. It is in a file, so that it reaches the daemon's processes."""
    return Path(__file__).with_name("fault").read_text()


def fail_in(place):
    if fault() == place:
        raise RuntimeError(f"broken {place}")


class Fickle(GaussianNB):
    def fit(self, X, y):
        fail_in("fit")
        if fault() == "unstorable":
            self.helper_ = os.getcwd
        if fault() == "native":  # Like an ONNX session, this is a class of pybind11.
            from contourpy import contour_generator

            self.helper_ = contour_generator(z=np.eye(2))
        return super().fit(X, y)

    def partial_fit(self, X, y):
        self.theta_ *= np.nan if fault() in ("update", "poison") else 1
        fail_in("update")
        for row, label in zip(X, y, strict=True):
            self.theta_[label] += (row - self.theta_[label]) / 200
        return self

    def predict_proba(self, X):
        fail_in("predict")
        if len(X) > 1:
            fail_in("batch")
        if fault() == "exit":
            sys.exit(1)
        p = super().predict_proba(X)
        return {"nan": p * np.nan, "scores": p + 2, "shape": p[:, 0], "other": p[:, ::-1]}.get(
            fault(), p
        )


class FickleRefit(Fickle):
    partial_fit = property()


class LogPower(BaseEstimator):
    def fit(self, X, y):
        fail_in("fit features")
        return self

    def transform(self, X):
        fail_in("features")
        return np.log(X.var(axis=2)) * (np.nan if fault() == "nan features" else 1)
