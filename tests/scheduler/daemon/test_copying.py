from config.examples import example_site
from config.loader import load_site
from scheduler.daemon.copying import copied
from scheduler.operation.memory import Memory, adapter
from tests.operating import Loop


def test_a_copy_of_the_memory_stays_as_it_was_while_the_plant_goes_on():
    loop = Loop(load_site(example_site("swap-park"))).run(1)
    memory, before = loop.controller.memory, loop.controller.snapshot()
    copy = copied(memory, set(map(id, memory.runs)))
    assert copy.rolling["real_time"] is memory.rolling["real_time"]
    loop.controller.report_outage("boiler", loop.now)
    loop.controller.pin("battery", 100, loop.now)
    loop.run(1)
    memory.tracker.state.batteries["station"][:] = 0
    assert adapter(Memory).dump_json(copy).decode() == before != loop.controller.snapshot()
