"""Random 2-D systems and vector AR processes, and their exact answers: for the papers' experiments and the tests."""

import numpy as np

from streamkf.models.arrays import spectral_radius
from streamkf.models.state_space import Causality, StateSpace2D
from streamkf.models.support import Floats
from streamkf.models.vector_ar import VectorARModel, companion
from streamkf.reference.vector_ar import Composite, next_gain, next_states


def random_covariance(rng: np.random.Generator, size: int) -> Floats:
    root = rng.normal(size=(size, size))
    return np.asarray(root @ root.T / size + 0.2 * np.eye(size))


def random_system(rng: np.random.Generator, states: int, inputs: int, outputs: int) -> StateSpace2D:
    """With the paper's three-fold noise, and stable."""
    a = rng.normal(size=(3, states, states))
    return StateSpace2D(
        a=list(0.9 * a / np.linalg.norm(a, 2, axis=(1, 2)).sum()),
        b=list(rng.normal(size=(3, states, inputs))) if inputs else None,
        c=rng.normal(size=(outputs, states)),
        w=random_covariance(rng, states),
        v=random_covariance(rng, outputs),
    )


def conditional_means(
    model: StateSpace2D, y: Floats, inputs: Floats | None, boundary: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """E[x(i, j) | y on wavefronts 0..i+j] and its error covariance, from the joint Gaussian of the whole grid."""
    rows, columns, p = y.shape
    n, q, points = model.c.shape[1], len(model.w), rows * columns
    # x = mean + response w, straight from (1).
    mean, response = np.zeros((rows, columns, n)), np.zeros((rows, columns, n, points * q))
    mean[0], mean[:, 0] = boundary
    for i, j in np.ndindex(rows - 1, columns - 1):
        for term, (r, c) in enumerate([(i, j), (i + 1, j), (i, j + 1)]):
            mean[i + 1, j + 1] += model.a[term] @ mean[r, c]
            if model.b is not None and inputs is not None:
                mean[i + 1, j + 1] += model.b[term] @ inputs[r, c]
            response[i + 1, j + 1] += model.a[term] @ response[r, c]
            response[i + 1, j + 1, :, (r * columns + c) * q :][:, :q] += model.g[term]
    drive = np.kron(np.eye(points), model.w)
    of_outputs = (model.c @ response).reshape(points * p, -1)
    spread = of_outputs @ drive @ of_outputs.T + np.kron(np.eye(points), model.v)
    surprise = (y - mean @ model.c.T).ravel()
    wavefront = np.repeat(np.add.outer(np.arange(rows), np.arange(columns)), p)
    states, covariances = mean.copy(), np.empty((rows, columns, n, n))
    for i, j in np.ndindex(rows, columns):
        seen = (wavefront <= i + j) & ~np.isnan(surprise)
        cross = response[i, j] @ drive @ of_outputs[seen].T
        weights = cross @ np.linalg.inv(spread[np.ix_(seen, seen)])
        states[i, j] += weights @ surprise[seen]
        covariances[i, j] = response[i, j] @ drive @ response[i, j].T - weights @ cross.T
    return states, covariances


def simulated_error(
    rng: np.random.Generator, model: StateSpace2D, shape: tuple[int, int], runs: int, causality: Causality
) -> tuple[Floats, Floats]:
    """The filter's error covariance at each point: as measured over many grids, and as it predicts."""
    w, v = (rng.multivariate_normal(np.zeros(len(noise)), noise, (*shape, runs)) for noise in (model.w, model.v))
    x = np.zeros((*shape, runs, model.c.shape[1]))
    for i, j in np.ndindex(shape[0] - 1, shape[1] - 1):
        for term, point in enumerate([(i, j), (i + 1, j), (i, j + 1)]):
            x[i + 1, j + 1] += x[point] @ model.a[term].T + w[point] @ model.g[term].T
    y = np.moveaxis(x @ model.c.T + v, 2, 0)
    # The filter is linear, so its responses to single samples filter every run.
    impulses = np.eye(y[0].size).reshape(-1, *y.shape[1:])
    responses = [model.filter(impulse, causality=causality) for impulse in impulses]
    errors = np.moveaxis(x, 2, 0) - np.tensordot(y.reshape(runs, -1), [one.states for one in responses], 1)
    return np.einsum("rija,rijb->ijab", errors, errors) / runs, responses[0].covariances


def random_boundary(rng: np.random.Generator, shape: tuple[int, int], states: int) -> tuple[Floats, Floats]:
    grid = rng.normal(size=(*shape, states))
    return grid[0], grid[:, 0]


def random_vector_ar(rng: np.random.Generator, lines: int, order: int, radius: float = 0.8) -> VectorARModel:
    coefficients = rng.normal(size=(order, lines, lines))
    shrink = radius / spectral_radius(companion(coefficients))
    return VectorARModel(
        coefficients=coefficients * shrink ** np.arange(1, order + 1)[:, None, None],
        drive=random_covariance(rng, lines),
    )


def draw_band(rng: np.random.Generator, model: VectorARModel, width: int) -> Floats:
    """(lines, width) of the process, after a run-up."""
    z = rng.multivariate_normal(np.zeros(model.lines), model.drive, width + 100)
    newest_first = np.hstack(list(model.coefficients))
    for k in range(model.order, len(z)):
        z[k] += newest_first @ z[k - model.order : k][::-1].ravel()
    return z[100:].T


def augmented_filter(model: Composite, samples: Floats) -> Floats:
    """A textbook Kalman filter on the state (x1(k), x2(k)), from zero: (x1(k), x2(k+1)) after each column."""
    size, image = len(model.a1) + len(model.a2), len(model.a1)
    move = np.zeros((size, size))
    move[:image, :image], move[image:, :image], move[image:, image:] = model.a1, model.b2 @ model.c1, model.a2
    drive = np.zeros((size, size))
    drive[:image, :image] = model.b1 @ model.drive @ model.b1.T
    output = np.hstack([model.d2 @ model.c1, model.c2])
    state, error, results = np.zeros(size), np.zeros((size, size)), []
    for column in samples.T:
        state, error = move @ state, move @ error @ move.T + drive
        gain = error @ output.T @ np.linalg.inv(output @ error @ output.T + model.noise_variance * np.eye(len(column)))
        state, error = state + gain @ (column - output @ state), error - gain @ output @ error
        results.append(np.concatenate([state[:image], move[image:] @ state]))
    return np.array(results)


def composite_filter(model: Composite, samples: Floats) -> Floats:
    """The same from Azimi-Sadjadi's (36)."""
    size = len(model.a1) + len(model.a2)
    state, error, results = np.zeros(size), np.zeros((size, size)), []
    for column in samples.T:
        gain, error = next_gain(model, error)
        state, _ = next_states(model, gain, state, column)
        results.append(state)
    return np.array(results)
