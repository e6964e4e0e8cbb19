"""Kurek's general 2-D state-space model, with Dzieliński's filters for it on whole grids."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import whole
from . import wavefronts
from .arrays import MatrixModel, covariance_matrix, matrix, numbers
from .support import Floats
from .wavefronts import WavefrontStep

Causality = Literal["half", "quarter"]
Boundary = tuple[ArrayLike, ArrayLike]
Terms = tuple[Floats, Floats, Floats]

_MOST_POINTS = 1 << 20  # along one side of a grid


class GridEstimate(NamedTuple):
    states: Floats  # (rows, columns, n)
    covariances: Floats  # (rows, columns, n, n), of the error in `states`


class StateSpace2D(MatrixModel):
    """The system below, where i counts lines and j columns, and w and v are white with covariances W and V.

        x(i+1, j+1) = A0 x(i, j) + A1 x(i+1, j) + A2 x(i, j+1)
                    + B0 u(i, j) + B1 u(i+1, j) + B2 u(i, j+1)
                    + G0 w(i, j) + G1 w(i+1, j) + G2 w(i, j+1)
            y(i, j) = C x(i, j) + v(i, j)

    `a`, `b` and `g` are those three matrices each. Without `b` there are no inputs, and without `g` all three are the
    identity, as in the paper. A number stands for a 1×1 matrix or, as `w` or `v`, for a multiple of the identity.
    """

    _KIND = "state-space-2d"
    _FIELDS = ("a", "b", "g", "c", "w", "v")

    def __init__(
        self,
        *,
        a: Sequence[ArrayLike],
        c: ArrayLike,
        w: ArrayLike,
        v: ArrayLike = 1.0,
        b: Sequence[ArrayLike] | None = None,
        g: Sequence[ArrayLike] | None = None,
    ) -> None:
        self._c = matrix("c", c)
        n = self._c.shape[1]
        self._a = _terms("a", a, n, n)
        self._b = None if b is None else _terms("b", b, n)
        self._g = _terms("g", [np.eye(n)] * 3 if g is None else g, n)
        self._w = covariance_matrix("w", w, self._g[0].shape[1])
        self._v = covariance_matrix("v", v, len(self._c), definite=True)

    @property
    def a(self) -> Terms:
        return self._a

    @property
    def b(self) -> Terms | None:
        return self._b

    @property
    def g(self) -> Terms:
        return self._g

    @property
    def c(self) -> Floats:
        return self._c

    @property
    def w(self) -> Floats:
        return self._w

    @property
    def v(self) -> Floats:
        return self._v

    def __repr__(self) -> str:
        inputs = self._b[0].shape[1] if self._b else 0
        return f"<StateSpace2D: {self._c.shape[1]} states, {inputs} inputs, {len(self._c)} outputs>"

    @classmethod
    def fit(cls, image: ArrayLike, *, sigma: float = 0.0) -> "StateSpace2D":
        """A stable model with one state, the pixel less the picture's mean. `sigma` is the noise that is in `image`.

        It becomes the model's `v`, unless it is zero.
        """
        from .fitting.picture import fit_model
        from .fitting.quarter_plane import best_prediction
        from .nshp import covariance_of

        return cls(**best_prediction(covariance_of(fit_model(image, sigma=sigma), (1, 1))), v=sigma * sigma or 1.0)

    def wavefronts(self, shape: tuple[int, int], *, boundary: Boundary | None = None) -> Iterator[WavefrontStep]:
        """The same system on a grid as a 1-D one of changing size: a step for each anti-diagonal i + j = k.

        It starts from s(0), which is x(0, 0) and then zeros.
        """
        return self._steps(self._known(_grid(shape), boundary, "boundary"))

    def simulate(
        self,
        shape: tuple[int, int],
        *,
        inputs: ArrayLike | None = None,
        boundary: Boundary | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> tuple[Floats, Floats]:
        """Draw the states, (rows, columns, n), and the outputs, (rows, columns, p)."""
        shape = _grid(shape)
        rng = np.random.default_rng(seed)
        x, u = self._known(shape, boundary, "boundary"), self._inputs(inputs, shape)
        w = rng.multivariate_normal(np.zeros(len(self._w)), self._w, shape, check_valid="ignore")
        for k in range(2, sum(shape) - 1):
            points = wavefronts.grid_wavefront(k, shape)
            i, j = points[points.all(axis=1)].T
            for field, (diagonal, left, above) in ((x, self._a), (u, self._input_terms()), (w, self._g)):
                x[i, j] += field[i - 1, j - 1] @ diagonal.T + field[i, j - 1] @ left.T + field[i - 1, j] @ above.T
        return x, x @ self._c.T + rng.multivariate_normal(np.zeros(len(self._v)), self._v, shape, check_valid="ignore")

    def filter(
        self,
        outputs: ArrayLike,
        *,
        inputs: ArrayLike | None = None,
        boundary: Boundary | None = None,
        far_boundary: Boundary | None = None,
        causality: Causality = "half",
    ) -> GridEstimate:
        """Estimate the states from `outputs`, (rows, columns, p), in which NaN marks a missing value.

        With "half" causality, x(i, j) is its conditional mean given every output whose coordinates sum to i + j or
        less. With "quarter" it rests only on outputs in lines up to i and columns up to j.

        `boundary` is the known states in (the first line, the first column), and zero by default. `far_boundary` is
        those in (the last line, the last column) of a square grid. With it the triangle beyond the main anti-diagonal
        follows the paper's second submodel: the same equations, run backwards from the far corner.
        """
        check_causality(causality)
        y = _field("outputs", numbers("outputs", outputs, gaps=True), len(self._c))
        shape = _grid(y.shape[:2])
        u = self._inputs(inputs, shape)
        near = self._known(shape, boundary, "boundary")
        if far_boundary is None:
            return self._sweep(y, u, near, causality, sum(shape) - 1)
        if shape[0] != shape[1]:
            raise ValueError(f"far_boundary needs a square grid, not one of shape {shape}")
        far = self._known(shape, far_boundary, "far_boundary", turned=True)
        first = self._sweep(y, u, near, causality, shape[0])
        second = self._sweep(y[::-1, ::-1], u[::-1, ::-1], far, causality, shape[0] - 1)
        return GridEstimate(*(one + other[::-1, ::-1] for one, other in zip(first, second, strict=True)))

    def _sweep(self, y: Floats, u: Floats, known: Floats, causality: Causality, count: int) -> GridEstimate:
        """Filter the first `count` wavefronts, and leave zeros beyond them."""
        p, n = self._c.shape
        shape = y.shape[:2]
        estimate = GridEstimate(np.zeros((*shape, n)), np.zeros((*shape, n, n)))
        state = np.concatenate([known[0, 0], np.zeros(n * len(wavefronts.grid_wavefront(1, shape)))])
        error = np.zeros((len(state), len(state)))
        for k, step in zip(range(count), self._steps(known), strict=False):
            i, j = step.points.T
            each = np.arange(len(i))
            seen = ~np.isnan(y[i, j].ravel())
            output, noise = step.output[seen], np.kron(np.eye(len(i)), self._v)[np.ix_(seen, seen)]
            innovation = y[i, j].ravel()[seen] - output @ state
            cross = error @ output.T
            spread = output @ cross + noise
            allowed_now = allowed_next = None
            if causality == "quarter":
                ahead = np.vstack([wavefronts.grid_wavefront(k + later, shape) for later in (1, 2)])
                allowed_now = wavefronts.in_quadrant(step.points, step.points, n, p)[:, seen]
                allowed_next = wavefronts.in_quadrant(ahead, step.points, n, p)[:, seen]

            # The filtered estimate of this wavefront.
            own = np.eye(len(i) * n, len(state))
            gain = wavefronts.best_gain(own @ cross, spread, allowed_now)
            estimate.states[i, j] = (own @ state + gain @ innovation).reshape(-1, n)
            filtered = wavefronts.error_after(gain, own, output, error, noise)
            estimate.covariances[i, j] = filtered.reshape(len(i), n, len(i), n)[each, :, each]

            # (16): the prediction of the next.
            gain = wavefronts.best_gain(step.transition @ cross, spread, allowed_next)
            state = step.transition @ state + step.input @ u[i, j].ravel() + step.boundary + gain @ innovation
            error = wavefronts.error_after(gain, step.transition, output, error, noise)
            error += step.noise @ np.kron(np.eye(len(i)), self._w) @ step.noise.T
        return estimate

    def _steps(self, known: Floats) -> Iterator[WavefrontStep]:
        shape, n = known.shape[:2], known.shape[2]
        for k in range(sum(shape) - 1):
            here, following, after = (wavefronts.grid_wavefront(k + later, shape) for later in range(3))
            layout = here, following, after, (following.min(axis=1) > 0, after.min(axis=1) > 0)
            yield WavefrontStep(
                points=here,
                transition=wavefronts.transition(self._a, *layout),
                input=wavefronts.spread(self._input_terms(), *layout),
                noise=wavefronts.spread(self._g, *layout),
                boundary=np.concatenate([known[*following.T].ravel(), np.zeros(len(after) * n)]),
                output=np.kron(np.eye(len(here), len(here) + len(following)), self._c).astype(np.float64),
            )

    def _input_terms(self) -> Terms:
        none = np.zeros((self._c.shape[1], 0))
        return self._b or (none, none, none)

    def _inputs(self, inputs: ArrayLike | None, shape: tuple[int, int]) -> Floats:
        size = self._input_terms()[0].shape[1]
        if inputs is None:
            return np.zeros((*shape, size))
        if not size:
            raise ValueError("this model takes no inputs: it was built without b")
        u = _field("inputs", numbers("inputs", inputs), size)
        if u.shape[:2] != shape:
            raise ValueError(f"inputs must cover the grid of shape {shape}, not {u.shape[:2]}")
        return u

    def _known(self, shape: tuple[int, int], boundary: Boundary | None, name: str, turned: bool = False) -> Floats:
        """The grid of states with the boundary in its first line and column, and zeros elsewhere."""
        n = self._c.shape[1]
        known = np.zeros((*shape, n))
        if boundary is None:
            return known
        if not isinstance(boundary, tuple | list) or len(boundary) != 2:
            raise TypeError(f"{name} must be a pair: the states in a line, and those in a column")
        edges = []
        for given, side, length in zip(boundary, ("line", "column"), shape[::-1], strict=True):
            values = numbers(name, given)
            try:
                edge = np.broadcast_to(values.reshape(-1, 1) if n == 1 and values.ndim == 1 else values, (length, n))
            except ValueError:
                raise ValueError(f"the {side} of {name} must have shape {(length, n)}, not {values.shape}") from None
            edges.append(edge[::-1] if turned else edge)
        if not np.allclose(edges[0][0], edges[1][0], rtol=1e-9, atol=0):
            raise ValueError(f"the line and the column of {name} must agree at the corner that they share")
        known[0], known[:, 0] = edges
        return known


def check_causality(causality: object) -> None:
    if not isinstance(causality, str) or causality not in ("half", "quarter"):
        raise ValueError(f"causality must be 'half' or 'quarter', not {causality!r}")


def _terms(name: str, given: Sequence[ArrayLike], rows: int, columns: int | None = None) -> Terms:
    if not (isinstance(given, tuple | list) or getattr(given, "ndim", 0) > 0) or len(given) != 3:
        raise TypeError(f"{name} must be three matrices: for the points (i, j), (i+1, j) and (i, j+1)")
    first = matrix(f"{name}[0]", given[0], rows, columns)
    return first, matrix(f"{name}[1]", given[1], *first.shape), matrix(f"{name}[2]", given[2], *first.shape)


def _grid(shape: object) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise TypeError(f"shape must be a pair (rows, columns), not {shape!r}")
    return whole("the number of rows", shape[0], 1, _MOST_POINTS), whole(
        "the number of columns", shape[1], 1, _MOST_POINTS
    )


def _field(name: str, values: Floats, size: int) -> Floats:
    if values.ndim == 2 and size == 1:
        return values[..., None]
    if values.ndim != 3 or values.shape[2] != size:
        raise ValueError(f"{name} must have shape (rows, columns, {size}), not {values.shape}")
    return values
