"""What to check on a part that runs warm."""

import re

# Searched for in "<component> <signal>", in this order. A user's own signal may be called anything.
_CHECKS = {
    r"^main_bearing ": "The grease's quantity and condition, and the seals; "
    "then the bearing's vibration",
    r"^gearbox .*bear": "The oil's supply to that bearing, the filter and the particle count; "
    "then the bearing's vibration",
    r"^gearbox ": "The oil's level, the cooler and its fan, the thermostatic valve, the pump and "
    "the filter",
    r"^generator .*bear": "The bearing's grease and its lubricator, the coupling's alignment and "
    "the earthing brushes; then the bearing's vibration",
    r"^generator .*slip_?ring": "The brushes' wear and pressure, the rings' surface, and their "
    "housing's fan, filter and carbon dust",
    r"^transformer .*oil": "The oil's level, and the radiators with their fans and pump; then an "
    "analysis of the gases in the oil",
    r"cool|water": "The coolant's level and pressure, the pump, and the heat exchanger and its fan",
    r"^generator ": "The cooling fans, air filters and heat exchanger; then the balance of the "
    "phase currents, and the winding's insulation",
    r"^transformer ": "The cooling fans, air filters and ducts; then the terminals of the warm "
    "phase, and the balance of the phase currents",
    r"^converter ": "The coolant's level, pressure and pump, the heat exchanger and the cabinet's "
    "filters; then the power modules and their connections",
    r"^hydraulic ": "The oil's level and leaks, how long the pump runs, the accumulators' "
    "pre-charge and the relief valve; then the cooler",
    r"": "Its cooling and lubrication",
}


def what_to_check(component: str, signal: str) -> str:
    named = f"{component} {signal}".lower()
    check = next(words for pattern, words in _CHECKS.items() if re.search(pattern, named))
    return f"{check}. Rule out the sensor before any large work."
