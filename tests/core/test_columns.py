import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nonkepler.core.columns import format_table, parse_table


@given(st.lists(st.floats(), min_size=3, max_size=3))
def test_a_table_round_trips_and_its_text_is_no_formula(numbers):
    columns = {"x": numbers, "n": [1, -2, 3], "ok": [True, False, True], "=name": ["=1+1", "'a", 'b,"\nc']}
    text = format_table(columns)
    np.testing.assert_equal(parse_table(text), {name: np.array(column) for name, column in columns.items()})
    assert ",=" not in text
