"""The models of a site's devices. Importing this fails unless every device type has one."""

from typing import cast

from config.device_types import require_all_types
from config.site import Site
from models.interface import MODELS, DispatchClass, EnergyStore, Model, model_of

require_all_types(MODELS, "model", "models.devices", "models.networks")


def models_of(site: Site, kind: type[Model]) -> dict[str, Model]:
    """Those that derive from a class of the interface, in the site file's order."""
    names = (name for name, device in site.devices.items() if kind in MODELS[type(device)].__mro__)
    return {name: cast(Model, model_of(site, name)) for name in names}


def stores_of(site: Site) -> dict[str, EnergyStore]:
    return models_of(site, EnergyStore)


def devices_in(site: Site, *classes: DispatchClass) -> list[str]:
    return [name for name, device in site.devices.items() if MODELS[type(device)].dispatch_class in classes]
