from scheduler.operation.setpoints import setpoints_of
from tests.operating import HOUR, Loop, grid, load, site_with
from tests.support import MIDNIGHT


def test_setpoints_that_are_asked_for_again_follow_the_step_the_outages_and_the_run(tmp_path):
    site = site_with(tmp_path, {"grid": grid(), "load": load("kw")}, {"kw": [10, 20] + [30] * 46})
    loop = Loop(site).run(1)
    run = loop.controller.memory.rolling["intraday"]
    later = loop.run(1).controller.memory.rolling["intraday"]
    asked = [(run, 0, ()), (run, 0, ("grid",)), (run, 0, ()), (later, 1, ()), (run, 1, ()), (run, 2, ())]
    given = [setpoints_of(site, own, MIDNIGHT + hour * HOUR, out).devices["grid"]["power"] for own, hour, out in asked]
    assert given == [10, 0, 10, 20, 20, 30]
    setpoints_of(site, run, MIDNIGHT).devices["grid"]["power"] = 99
    assert setpoints_of(site, run, MIDNIGHT).devices["grid"]["power"] == 10
