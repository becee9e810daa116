"""The driver's properties, by the numbers in NIDAQmx.h."""

from tests.ni.fake.bench import Status
from tests.ni.fake.tasks import (
    COUPLING,
    EXCITATION_AMPS,
    EXCITATION_KIND,
    EXCITATION_SOURCE,
    IDLE,
    trigger_name,
)

SAMPLE_CLOCK_PERIODS, SECONDS = 10286, 10364


def _pick(values, attribute, refusal=-200452):
    if attribute not in values:
        raise Status(refusal, f"Property {attribute} is not supported here.")
    return values[attribute]


def of_system(bench, attribute):
    return _pick({0x1272: 24, 0x1923: 5, 0x2F22: 0, 0x193B: ", ".join(bench.modules)}, attribute)


def of_device(bench, name, attribute):
    module = bench.module(name)
    values = {
        0x631: module.product,
        0x632: 0 if module.simulated else 0x1A2B3C,
        0x22CA: module.simulated,
        0x231E: ", ".join(f"{name}/ai{k}" for k in range(module.inputs)),
        0x231F: ", ".join(f"{name}/ao{k}" for k in range(module.outputs)),
    }
    if module.chassis:
        values[0x29B7] = module.chassis
    if module.inputs:
        values |= {
            0x2990: [side * volts for volts in module.input_ranges for side in (-1, 1)],
            0x298E: float(module.input_rates[0]),
            0x298D: float(module.input_rates[1]),
            0x298F: not module.multiplexed,
            0x2994: 3 if module.iepe_amps else 2,
            0x29CB: [0.0, module.iepe_amps] if module.iepe_amps else [],
        }
    if module.outputs:
        values |= {0x299B: list(module.output_range), 0x2996: module.output_rates is not None}
    if module.outputs and module.output_rates:
        values |= {0x2998: float(module.output_rates[0]), 0x2997: float(module.output_rates[1])}
    return _pick(values, attribute, -200197)


def of_terminal(bench, name, attribute):
    return _pick({0x2342: bench.module(name.partition("/")[0]).wirings_of(name)}, attribute, -200197)


def _channel(task, name):
    return _pick({channel.name: channel for channel in task.channels}, name, -200486)


def of_channel(task, name, attribute):
    task.verify()
    channel = _channel(task, name)
    module, values = channel.module, dict(channel.settings)
    if task.kind == "ai":
        values |= {0x17DD: channel.full_scale, 0x17DE: -channel.full_scale}
        if module.input_delay and task.bench.tells_filter_delay:
            values |= {0x2FED: module.input_delay, 0x3071: SAMPLE_CLOCK_PERIODS}
    elif module.output_delay:
        values |= {0x3075: module.output_delay / task.rate, 0x3076: SECONDS}
    return _pick(values, attribute)


def set_on_channel(task, name, attribute, value):
    task.change()
    channel = _channel(task, name)
    sensors = (
        (COUPLING, EXCITATION_SOURCE, EXCITATION_AMPS, EXCITATION_KIND) if channel.module.iepe_amps else ()
    )
    _pick(dict.fromkeys(sensors if task.kind == "ai" else [IDLE]), attribute)
    if value is None:
        channel.settings.pop(attribute, None)
    else:
        channel.settings[attribute] = value  # like the driver, judged only when the task is verified


def of_timing(task, attribute, device=None):
    task.verify()
    values = {0x1344: task.rate} if task.asked_rate and not device else {}
    modules = [module for module in task.modules if device in (None, module.name)]
    if len(modules) == 1 and modules[0].multiplexed and modules[0].tells_conversion:
        values[0x1848] = 1 / modules[0].conversion_s
    return _pick(values, attribute)


def of_trigger(task, attribute):
    task.verify()
    module = task.modules[0]
    if module.chassis and not task.reserved:
        raise Status(-200983, "You can get this property only while the task is reserved.")
    return _pick({0x2F1E: trigger_name(module)} if module.names_trigger else {}, attribute)


def of_stream(task, kind, attribute):
    if task.kind != kind:
        raise Status(-200452, "The task has no such channels.")
    if attribute == (0x217B if kind == "ai" else 0x217E):
        return len(task.channels)
    if not task.reserved:
        raise Status(-200983, "You can get this property only while the task is reserved.")
    task.check_healthy()
    count = _pick({0x192A: task.ticks} if kind == "ai" else {0x192B: task.done}, attribute)
    if kind == "ao" and task.bench.count_is_unknown(task):
        return 2**64 - 1
    return count - count % task.bench.count_burst if task.running else count
