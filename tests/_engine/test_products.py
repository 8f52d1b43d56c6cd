"""Each way of multiplying, against whole numbers in numpy or against float64."""

from functools import cache, partial

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import ir
from numba.extending import intrinsic

from bimodules._engine.kernels import integers, product, scoring, vector_code
from bimodules._engine.kernels.hits import TooManyHitsError
from bimodules.core.arrays import Sets

seeds = st.integers(0, 10**6)

# Rounding errors add up, not cancel, in features with few distinct values. Flat ones make the largest sums.
DRAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "flat": lambda rng, shape: (
        np.where(rng.random(shape) < 0.02, -1.0, 1.0) * rng.choice([-1, 1], (shape[0], 1))
    ),
    "rare variants": lambda rng, shape: rng.binomial(2, 0.02, shape) - 0.04,
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape),
}


def unit_rows(kind, seed, shape):
    values = DRAWS[kind](np.random.default_rng(seed), shape)
    values[0], values[1] = np.eye(1, shape[1]), -np.eye(1, shape[1])
    return (values / np.linalg.norm(values, axis=1, keepdims=True)).astype(np.float32)


def spelt_out(builder, total, left, right):
    """vpdpwssd as Intel's manual defines it, for any processor."""
    lanes = total.type.count
    halves, wide = ir.VectorType(vector_code.I16, 2 * lanes), ir.VectorType(vector_code.I32, 2 * lanes)
    products = builder.mul(*(builder.sext(builder.bitcast(side, halves), wide) for side in (left, right)))
    for half in (0, 1):
        total = builder.add(
            total, builder.shuffle_vector(products, products, total.type([*range(half, 2 * lanes, 2)]))
        )
    return total


@cache
def compiled(kind):
    @intrinsic
    def squares(_, a, b, c, d, e, f, g):
        return numba.void(*[numba.intp] * 7), partial(integers.write_squares, kind)

    return numba.njit(lambda a, b, c, d, e, f, g: squares(a, b, c, d, e, f, g))


@pytest.mark.parametrize(
    "instructions",
    [
        *(
            pytest.param(
                kind,
                id=kind.feature,
                marks=pytest.mark.skipif(kind not in integers.AVAILABLE, reason=f"needs {kind.feature}"),
            )
            for kind in (integers.VNNI, integers.AVX2)
        ),
        pytest.param(integers.VNNI._replace(multiply_add=spelt_out), id="VNNI's blocks, emulated"),
    ],
)
@given(seed=seeds, n_dims=st.sampled_from([3, 57, 600]), kind=st.sampled_from(list(DRAWS)))
def test_every_instruction_set_gives_the_same_bits(instructions, seed, n_dims, kind):
    vectors, every = unit_rows(kind, seed, (96, n_dims)), np.arange(96, dtype=np.int32)
    rows = integers.pack(vectors, every[:24], integers.ROW_PANEL)
    targets = integers.pack(vectors, every, instructions.target_panel)
    tile = np.zeros((24, 100), dtype=np.float32)
    compiled(instructions)(
        rows.ctypes.data, len(rows), targets.ctypes.data, len(targets), rows.shape[1], tile.ctypes.data, 100
    )
    whole = np.rint(vectors * np.float32(integers.SCALE)).astype(np.int64)
    expected = ((whole[:24] @ whole.T).astype(np.float32) * np.float32(integers.SCALE**-2)) ** 2
    np.testing.assert_array_equal(tile[:, :96], expected)
    assert not tile[:, 96:].any()


def test_a_sum_over_very_many_equal_rows_stays_within_the_tolerance():
    tile = scoring.new_tile(1, 70)
    tile[0, :70] = values = np.linspace(0.001, 0.9, 70, dtype=np.float32)
    n = 100_000
    arguments = Sets.of([bytes(4 * n)]), np.zeros(1, dtype=np.float32), tile, slice(0, 70)
    hits = scoring.score_tile(*arguments, 70)
    assert hits.features.tolist() == list(range(70))
    np.testing.assert_allclose(hits.statistics, n * values.astype(float), rtol=product._FLOAT32_ERROR)
    with pytest.raises(TooManyHitsError):
        scoring.score_tile(*arguments, 69)


@pytest.mark.parametrize(
    ("name", "features", "expected"), [("generic", "", set()), ("haswell", "+avx2,-avx512vnni", {"avx2"})]
)
def test_numbas_settings_hold_the_kernels_to_older_instructions(monkeypatch, name, features, expected):
    own = vector_code.processor_features()
    monkeypatch.setattr(numba.config, "CPU_NAME", name)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", features)
    assert vector_code.processor_features() == expected & own
