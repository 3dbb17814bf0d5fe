import numpy as np
import pandas as pd
from hypothesis import assume, given, settings
from hypothesis import strategies as st

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
ties = st.sampled_from(["random", "checkerboard"])
values = st.one_of(st.integers(-3, 3), st.integers(-100, 100), st.none())


@st.composite
def frames(draw):
    rows = draw(st.lists(st.tuples(values, values), min_size=8, max_size=40))
    frame = pd.DataFrame(rows, columns=["x", "y"], dtype=float)
    assume(len(frame.dropna()) >= 4 and frame.dropna().nunique().min() > 1)
    return frame


CHANGES = [
    lambda x: np.exp(x / 10),
    lambda x: x**3 - 7,
    lambda x: x.astype("float32"),
    lambda x: x.astype("Int64") + 2**60,
    lambda x: x.astype("int16[pyarrow]"),
    lambda x: x.astype(object),
    lambda x: x.astype(pd.SparseDtype(float)),
    lambda x: pd.to_datetime(x, unit="D"),
    lambda x: pd.to_timedelta(x, unit="s"),
    lambda x: x.astype("category").cat.as_ordered(),
]


@quick
@given(frames(), st.sampled_from(CHANGES), st.sampled_from(CHANGES), ties)
def test_increasing_transformations_and_dtypes_change_nothing(frame, first, second, ties):
    changed = pd.DataFrame({"x": first(frame["x"]), "y": second(frame["y"])})
    options = {"ties": ties, "n_resamples": 99}
    assert changed.qdep.test("x", "y", **options) == frame.qdep.test("x", "y", **options)
    assert changed.qdep.mutual_test(**options) == frame.qdep.mutual_test(**options)
    assert changed.qdep.matrix(**options).pairs().equals(frame.qdep.matrix(**options).pairs())
    assert changed.qdep.diagram("x", "y", **options).identical(
        frame.qdep.diagram("x", "y", **options)
    )
    assert changed.qdep.q("x", "y", ties=ties).identical(frame.qdep.q("x", "y", ties=ties))


@quick
@given(frames(), ties, st.integers(1, 50), st.sampled_from(["permute", "shift"]))
def test_symmetry(frame, ties, d, resample):
    options = {"ties": ties, "d": d, "resample": resample, "n_resamples": 19}
    assert frame.qdep.test("x", "y", **options) == frame.qdep.test("y", "x", **options)
    forward, backward = (frame.qdep.q(*pair, ties=ties, d=d) for pair in ("xy", "yx"))
    assert abs(forward - backward).values.max() < 1e-12
    assert abs(forward).values.max() <= 1


@quick
@given(frames(), ties, st.integers(0, 9))
def test_diagrams_are_symmetric(frame, ties, seed):
    options = {"ties": ties, "n_resamples": 99, "bins": 3, "rng": seed}
    forward, backward = (
        frame.qdep.diagram(*pair, **options).transpose("x", "y") for pair in ("xy", "yx")
    )
    np.testing.assert_allclose(
        forward.to_dataarray(), backward.to_dataarray(), atol=1e-12, equal_nan=False
    )


@quick
@given(frames(), ties, st.sets(st.floats(0, 1), max_size=12))
def test_the_estimate_is_a_copula(frame, ties, inner):
    levels = np.array(sorted(inner | {0.0, 1.0}))
    copula = frame.qdep.copula("x", "y", at=levels, ties=ties).values
    np.testing.assert_allclose([copula[0], copula[:, 0]], 0, atol=1e-14)
    np.testing.assert_allclose([copula[-1], copula[:, -1]], [levels, levels], atol=1e-14)
    assert np.diff(np.diff(copula, axis=0), axis=1).min() >= -1e-14
