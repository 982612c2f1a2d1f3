from benchtwin.simulator.world import World


def test_simpy_follows_a_sleep_with_or_without_events():
    """The world moves SimPy's private time, so this fails if SimPy stops using it."""
    world, times_s = World(seed=0), []
    world.sleep_until(5)
    world.after(2, lambda: times_s.append(world.env.now))
    world.sleep_until(6)
    world.sleep_until(1)
    assert (world.now(), world.env.now, times_s) == (6, 6, [])
    world.sleep_until(10)
    assert (world.now(), world.env.now, times_s) == (10, 10, [7])
