"""The aspects of a study. Every kind and property belongs to one, and every method says what it does with each."""

from enum import Enum


class Aspect(Enum):
    SCRIPT = "shorthand and labels, which are resolved before any method runs"
    LOAD = "where the load is, and its size"
    PRIORITY = "the order in which load is shed, and its price"
    UNCERTAINTY = "the error of the load forecast"
    PLANT = "units and farms, and their outages"
    WEATHER = "output that follows a profile or a resource"
    PERSISTENCE = "how one hour's state leads to the next"
    YEARS = "how much each weather year counts"
    SEASONS = "failure rates that change through time"
    MAINTENANCE = "planned outages"
    NETWORK = "what is connected to what, and its outages"
    POWER_FLOW = "reactances and limits"
    SOURCES = "buses where supply enters without a unit"
    PROTECTION = "faults, breakers and switching"
    ECONOMICS = "costs and least outputs"
    STORES = "what carries energy from hour to hour"
