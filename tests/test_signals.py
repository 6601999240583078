import pytest

from turbinewatch.config import Config
from turbinewatch.signals import component_of, find_signal, label, sibling_family


@pytest.mark.parametrize(
    ("name", "component", "words", "family"),
    [
        ("generator_3_temp", "generator", "Generator winding 3", "generator_temp"),
        ("generator_slip_ring_temp", "generator", "Generator slip ring", None),
        ("gearbox_bearing_2_temp", "gearbox", "Gearbox bearing 2", "gearbox_bearing_temp"),
        ("main_bearing_2_temp", "main_bearing", "Main bearing 2", "main_bearing_temp"),
        ("transformer_temp", "transformer", "Transformer", None),
        ("converter_rotor_12_temp", "converter", "Converter rotor 12", "converter_rotor_temp"),
        ("hydraulic_oil_temp", "hydraulic", "Hydraulic oil", None),
    ],
)
def test_a_temperature_is_known_by_its_name(name, component, words, family):
    assert (component_of(name), label(name)) == (component, words)
    assert sibling_family(name) == (family or name)
    assert find_signal(name).unit == "°C"


@pytest.mark.parametrize(
    "name", ["ambient_temp", "hub_temp", "generator_speed", "gearboxes_temp", "gearbox__temp"]
)
def test_other_signals_belong_to_no_component(name):
    assert component_of(name) is None


def test_a_numbered_temperature_is_converted_and_not_taken_for_a_misspelling():
    signals = {"generator_2_temp": {"column": "Phase2", "unit": "°F"}}
    signal, scale, offset = Config({"signals": signals}).defaults.reading("Phase2")
    assert (signal, 212 * scale + offset) == ("generator_2_temp", pytest.approx(100))
