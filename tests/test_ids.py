"""Parallel workers must give each test the same id, whenever they collect it."""

import gzip

import pytest


@pytest.mark.parametrize("packed", [gzip.compress(b"text")])
def test_the_time_in_packed_bytes_stays_out_of_an_id(request, packed):
    assert request.node.callspec.id == "packed"
