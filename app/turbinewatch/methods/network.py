"""A network with one hidden layer, trained by Levenberg-Marquardt.

    >>> import numpy as np
    >>> x = np.linspace(-3, 3, 500)[:, None]
    >>> network = fit_network(x, np.sin(x[:, 0]), hidden=5)
    >>> round(float(network.predict(np.array([[1.0]]))[0]), 2)
    0.84

Outside the range of its training inputs a network is unreliable, and gives no sign of that. An
epoch costs rows × weights², so the method suits networks of up to a few hundred weights.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turbinewatch.data import Floats, Samples
from turbinewatch.errors import InputError
from turbinewatch.methods.compiled import kernel

__all__ = ["Activation", "Network", "fit_network"]

Activation = Literal["tanh", "sigmoid"]
# Rows of the Jacobian held at once: few enough to stay in cache and to sum in single precision.
_BLOCK = 2048
_VALIDATION_SHARE = 0.15
_MIN_DAMPING, _MAX_DAMPING = 1e-7, 1e4


@dataclass(frozen=True, eq=False)
class Network:
    """`output_weights @ activation(hidden_weights @ x + hidden_bias) + output_bias`.

    Inputs and output are in the data's own units: scaling is part of the weights.
    """

    hidden_weights: Floats
    hidden_bias: Floats
    output_weights: Floats
    output_bias: float
    activation: Activation = "tanh"

    def __post_init__(self) -> None:
        arrays = self.hidden_weights, self.hidden_bias, self.output_weights
        units = self.hidden_weights.shape[:1]
        if arrays[0].ndim != 2 or arrays[1].shape != units or arrays[2].shape != units:
            raise InputError("the network's layers differ in size")
        if not all(a.dtype == np.float64 and np.isfinite(a).all() for a in arrays):
            raise InputError("the network's weights must be finite float64 numbers")

    @property
    def input_count(self) -> int:
        return int(self.hidden_weights.shape[1])

    def predict(self, inputs: ArrayLike) -> Floats:
        """One value for each row, whatever rows come with it. NaN in a row gives NaN."""
        rows = np.ascontiguousarray(inputs, np.float64)
        if rows.ndim != 2 or rows.shape[1] != self.hidden_weights.shape[1]:
            raise InputError(f"expected rows of {self.input_count} inputs, got {rows.shape}")
        layers = self.hidden_weights, self.hidden_bias, self.output_weights, self.output_bias
        return _predict(rows, *layers, self.activation == "sigmoid")


@kernel
def _predict(
    rows: Floats,
    hidden_weights: Floats,
    hidden_bias: Floats,
    output_weights: Floats,
    output_bias: float,
    sigmoid: bool,
) -> Floats:
    outputs = np.empty(len(rows))
    for i in range(len(rows)):
        total = output_bias
        for unit in range(len(hidden_bias)):
            z = hidden_bias[unit]
            for column in range(rows.shape[1]):
                z += hidden_weights[unit, column] * rows[i, column]
            # tanh through exp, which is several times as fast.
            active = 1 / (1 + math.exp(-z)) if sigmoid else 2 / (1 + math.exp(-2 * z)) - 1
            total += output_weights[unit] * active
        outputs[i] = total
    return outputs


def fit_network(
    inputs: ArrayLike,
    target: ArrayLike,
    *,
    hidden: int = 10,
    activation: Activation = "tanh",
    validation: NDArray[np.bool_] | None = None,
    max_epochs: int = 200,
    patience: int = 6,
    weight_decay: float = 0.0,
    seed: int = 0,
) -> Network:
    """Fit `target[i]` from the row `inputs[i]`. Rows that hold NaN are left out.

    `validation` marks the rows that are not trained on, by default a random 15 %. The result is
    the network that did best on them; training stops once `patience` epochs have gained less
    than 0.1 %. With no row marked, the training error decides. `weight_decay` adds that much of
    each squared weight to the mean squared error, all in standardised units.
    """
    x, y = np.asarray(inputs), np.asarray(target)
    if x.ndim != 2 or x.shape[1] == 0 or y.shape != x.shape[:1] or hidden < 1:
        raise InputError("a network needs rows of inputs, a target for each, and a hidden unit")
    random = np.random.default_rng(seed)
    held = random.random(len(y)) < _VALIDATION_SHARE if validation is None else validation
    if held.shape != y.shape or held.dtype != np.bool_:
        raise InputError("validation must hold True or False for each row")
    usable = np.isfinite(x).all(axis=1) & np.isfinite(y)
    if (usable & ~held).sum() < 2:
        raise InputError("a network needs at least two complete rows to train on")

    scales = np.array([_centre_and_scale(column[usable & ~held]) for column in (*x.T, y)])
    training = _Standardised.of(x, y, usable & ~held, scales)
    checking = _Standardised.of(x, y, usable & held, scales) if (usable & held).any() else None
    first = random.normal(0, 0.7 / math.sqrt(x.shape[1]), (hidden, x.shape[1] + 1))
    first[:, -1] = random.uniform(-1, 1, hidden)
    start = np.concatenate([first.ravel(), random.normal(0, 0.1, hidden), [0.0]])
    weights = _descend(start, training, checking, max_epochs, patience, weight_decay)
    return _in_data_units(weights, scales, activation)


def _centre_and_scale(values: Floats) -> tuple[float, float]:
    centre, spread = values.mean(dtype=np.float64), values.std(dtype=np.float64)
    return float(centre), float(spread) if spread > 1e-12 * abs(centre) else 1.0


def _layers(weights: NDArray[np.floating], width: int) -> tuple[Samples, Samples]:
    """The hidden layer with its bias last in each row, and the output layer with its bias last."""
    hidden = (len(weights) - 1) // (width + 1)
    return weights[: hidden * width].reshape(hidden, width), weights[hidden * width :]


@dataclass(frozen=True)
class _Standardised:
    """Standardised data with a column for each row, and a last input of ones for the bias."""

    x: Samples
    y: Samples

    @staticmethod
    def of(x: Floats, y: Floats, which: NDArray[np.bool_], scales: Floats) -> "_Standardised":
        columns = np.ones((x.shape[1] + 1, int(which.sum())), np.float32)
        for index, (centre, scale) in enumerate(scales[:-1]):
            columns[index] = (x[which, index] - centre) / scale
        return _Standardised(
            columns, ((y[which] - scales[-1, 0]) / scales[-1, 1]).astype(np.float32)
        )

    def mean_squared_error(self, weights: Floats) -> float:
        first, second = _layers(weights.astype(np.float32), len(self.x))
        total = 0.0
        for start in range(0, len(self.y), _BLOCK):
            block = slice(start, start + _BLOCK)
            error = self.y[block] - second[:-1] @ np.tanh(first @ self.x[:, block]) - second[-1]
            total += float(error @ error)
        return total / len(self.y)

    def normal_equations(self, weights: Floats) -> tuple[Floats, Floats]:
        """JᵀJ and Jᵀe per row, from one product: the error is appended to the Jacobian."""
        first, second = _layers(weights.astype(np.float32), len(self.x))
        total = np.zeros((len(weights) + 1,) * 2)
        for start in range(0, len(self.y), _BLOCK):
            x, y = self.x[:, start : start + _BLOCK], self.y[start : start + _BLOCK]
            lines = np.empty((len(total), len(y)), np.float32)
            active = np.tanh(first @ x, out=lines[first.size : -2])
            slope = (1 - active * active) * second[:-1, None]
            np.multiply(slope[:, None], x, out=lines[: first.size].reshape(*first.shape, -1))
            lines[-2] = 1
            lines[-1] = y - second[:-1] @ active - second[-1]
            total += lines @ lines.T
        total /= len(self.y)
        return total[:-1, :-1], total[:-1, -1]


def _descend(
    weights: Floats,
    training: _Standardised,
    checking: _Standardised | None,
    max_epochs: int,
    patience: int,
    decay: float,
) -> Floats:
    def cost(candidate: Floats) -> float:
        return training.mean_squared_error(candidate) + decay * float(candidate @ candidate)

    identity = np.eye(len(weights))
    current, damping = cost(weights), 0.1
    best, lowest = weights, [math.inf]
    for _ in range(max_epochs):
        curvature, gradient = training.normal_equations(weights)
        gradient = gradient - decay * weights
        while True:
            trial = weights + np.linalg.solve(curvature + (damping + decay) * identity, gradient)
            reached = cost(trial)
            if reached < current:
                break
            damping *= 4
            if damping > _MAX_DAMPING:
                return best
        weights, current, damping = trial, reached, max(damping / 4, _MIN_DAMPING)
        error = checking.mean_squared_error(weights) if checking else current
        if error < lowest[-1]:
            best = weights
        lowest.append(min(error, lowest[-1]))
        if len(lowest) > patience and lowest[-1] > 0.999 * lowest[-1 - patience]:
            break
    return best


def _in_data_units(weights: Floats, scales: Floats, activation: Activation) -> Network:
    first, second = _layers(weights, len(scales))
    hidden_weights = first[:, :-1] / scales[:-1, 1]
    hidden_bias = first[:, -1] - hidden_weights @ scales[:-1, 0]
    output_weights = np.asarray(second[:-1] * scales[-1, 1], np.float64)
    output_bias = float(second[-1] * scales[-1, 1] + scales[-1, 0])
    if activation == "tanh":
        return Network(hidden_weights, hidden_bias, output_weights, output_bias)
    # tanh z = 2 sigmoid 2z - 1, so one training serves both.
    output_bias -= float(output_weights.sum())
    return Network(2 * hidden_weights, 2 * hidden_bias, 2 * output_weights, output_bias, "sigmoid")
