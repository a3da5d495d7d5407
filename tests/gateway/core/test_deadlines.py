from hypothesis import given
from hypothesis import strategies as st

from motewatch.core.deadlines import Deadlines


@given(
    st.lists(st.tuples(st.sampled_from(["set", "cancel", "pop"]), st.sampled_from("abc"), st.integers(0, 9)))
)
def test_deadlines_behave_like_a_plain_table(steps):
    deadlines, table = Deadlines(), {}
    for step, key, time_s in steps:
        if step == "set":
            deadlines.set(key, time_s)
            table[key] = time_s
        elif step == "cancel":
            deadlines.cancel(key)
            table.pop(key, None)
        else:
            due = sorted((key for key in table if table[key] <= time_s), key=lambda key: (table[key], key))
            assert list(deadlines.pop_due(time_s)) == due
            table = {key: due_s for key, due_s in table.items() if key not in due}
