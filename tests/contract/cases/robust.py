import numpy as np
from hypothesis import strategies as st

from streamkf import ARKF, HMSMD, ISKF, MRUKF, NSHPModel
from streamkf.methods.arkf import neighbour_covariance
from streamkf.methods.iskf import SAMPLER_VARIANCE, draws
from streamkf.noise.scores import DISTRIBUTIONS
from streamkf.reference.arkf import arkf
from streamkf.reference.iskf import iskf
from streamkf.reference.local_mean import local_mean
from streamkf.reference.mean import around_mean
from streamkf.reference.mrukf import mrukf
from tests.nshp import tuned_for

from . import Case

FORMS = st.sampled_from(["hmsmd", "hmsmd", "despeckled", "msm", "d", "box"])
WINDOWS = st.sampled_from([5, 3, 7])
THRESHOLDS = st.sampled_from([2.61, 0.31])  # no multiple of a quarter comes near these many sigmas
MODELS = st.sampled_from(
    [
        NSHPModel([[0, 0, 0.9], [0, 0.8, -0.72]], 40),
        NSHPModel([[0, 0, 0.45], [0.2, 0.25, 0.05]], 300),
        NSHPModel([[0, 0, 0, 0.4, 0.1], [0.05, 0.1, 0.3, -0.1, 0], [0, 0.03, 0.1, -0.05, 0.02]], 5),
    ]
)


def whole_numbers(image, sigma, options):
    return np.rint(image)


def hmsmd_reference(image, sigma, options):
    return local_mean(image, options.form, options.window, options.threshold * sigma)


def iskf_reference(image, sigma, options):
    normals = draws(options.samples, options.seed) / np.sqrt(SAMPLER_VARIANCE)
    return iskf(image, sigma, options.spread, options.gamma, normals)


def arkf_reference(image, sigma, options):
    covariances = [neighbour_covariance(model) for model, _ in tuned_for(image, sigma, options)]
    return around_mean(lambda z: arkf(z, covariances, 0 if options.model else 0.3), image)


CASES = {
    "mrukf": Case(
        st.builds(
            MRUKF,
            model=MODELS,
            mean=FORMS,
            window=WINDOWS,
            threshold=THRESHOLDS,
            strip_width=st.integers(6, 32),
            distribution=st.sampled_from(["impulsive", *DISTRIBUTIONS]),
        ),
        mrukf,
        largest=(10, 30),
        untie=whole_numbers,
        learning=st.builds(
            MRUKF, window=WINDOWS, threshold=THRESHOLDS, distribution=st.sampled_from(["impulsive", "gaussian"])
        ),
    ),
    "hmsmd": Case(
        st.builds(HMSMD, form=FORMS, window=WINDOWS, threshold=THRESHOLDS), hmsmd_reference, untie=whole_numbers
    ),
    "iskf": Case(
        st.builds(
            ISKF,
            spread=st.sampled_from([10, 50, 150]),
            gamma=st.sampled_from([1.5, 1, 2]),
            samples=st.sampled_from([100, 20]),
            seed=st.integers(0, 3),
        ),
        iskf_reference,
        largest=(16, 40),
    ),
    "arkf": Case(st.builds(ARKF, model=MODELS), arkf_reference, largest=(30, 30), learning=st.just(ARKF())),
}
