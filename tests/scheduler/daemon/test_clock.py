from scheduler.daemon.clock import SimulatedClock


def test_the_clock_runs_at_its_speed_waits_at_its_stop_and_does_not_catch_up():
    real = [0.0]
    clock = SimulatedClock(1000, 60, lambda: real[0])
    assert clock.run_until(1300) == 5
    real[0] = 2
    assert clock.now() == 1120
    real[0] = 50
    assert clock.now() == 1300
    clock.run_until(1600)
    real[0] = 51
    assert clock.now() == 1360


def test_a_stop_in_the_past_halts_the_clock_without_turning_it_back():
    real = [0.0]
    clock = SimulatedClock(1000, 60, lambda: real[0])
    clock.run_until(2000)
    real[0] = 1
    assert clock.run_until(1000) == 0
    real[0] = 9
    assert clock.now() == 1060
