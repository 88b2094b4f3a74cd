"""Orders as vendor jobs, and budgets as their limits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qconv.devices import get_device
from qconv.execution.budget import Budget, fair_shares
from qconv.vendors.vendor import Order

SHOTS = st.lists(st.sampled_from([1, 999, 25_001, 2_400_000, 9_999_999]), min_size=1, max_size=5)


def order_of(name, counts, **more):
    shots = {str(index): count for index, count in enumerate(counts)}
    return Order({}, shots, dict.fromkeys(shots, 7e-4), get_device(name), **more)


@given(
    st.sampled_from(["H2-1", "ibm_kingston"]),
    st.lists(SHOTS, min_size=1, max_size=3),
    st.floats(1, 3),
    st.floats(0, 50),
)
def test_vendor_jobs_keep_to_the_vendors_limits_and_to_one_budget(name, jobs, room, committed):
    orders, is_ibm = [order_of(name, counts) for counts in jobs], name != "H2-1"
    least = sum(sum(order.least_limits) for order in orders)
    budget = Budget(committed + room * least + 1e-6, committed)
    assert not budget.excess(orders) and Budget(least - 0.01).excess(orders)
    orders = budget.allot(orders)
    assert committed + sum(sum(order.limits) for order in orders) <= budget.limit * (1 + 1e-14)
    for order in orders:
        for items, limit in zip(order.vendor_jobs, order.limits, strict=True):
            each = [item.shots for item in items]
            assert limit >= (2 if is_ibm else 5 * len(each)) + 7e-4 * sum(each) - 1e-9
            if is_ibm:
                assert len(set(each)) == 1 and sum(each) <= 10**7 and limit == int(limit) <= 10_800
            else:
                assert len(each) <= 300 and max(each) <= 10_000
        for name, count in order.shots.items():
            assert count == sum(i.shots for j in order.vendor_jobs for i in j if i.setting == name)


def test_ibm_charges_each_vendor_job_once_and_limits_its_broadcasts():
    assert order_of("ibm_kingston", [1000] * 14).estimate == pytest.approx(2 + 14 * 0.7)
    dynamic = order_of(
        "ibm_kingston", [1000] * 90, broadcasts=dict.fromkeys(map(str, range(90)), 30)
    )
    assert [len(items) for items in dynamic.vendor_jobs] == [80, 10] and dynamic.flat_cost == 4


@pytest.mark.parametrize(("programs", "sizes"), [(401, [299, 102]), (600, [300, 300])])
def test_a_pair_shares_a_vendor_job_unless_that_takes_another(programs, sizes):
    pairs = {str(index): (index + 1) // 2 for index in range(programs)}
    order = order_of("H2-1", [100] * programs, groups=pairs)
    assert [len(items) for items in order.vendor_jobs] == sizes


def test_fair_shares_serve_the_modest_in_full():
    assert fair_shares(100, [5, 5, 10], [15, 500, 90]) == [15, 40, 45]
    assert fair_shares(100, [5, 5], [15, 20]) == [15, 20]
