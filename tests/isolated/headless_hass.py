"""Home Assistant with no front end. Its own Python runs this, given a configuration folder.

Each line of input is a method of `User` and its arguments, in JSON, and gets a line in reply.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry
from homeassistant.setup import async_setup_component


class User(logging.Handler):
    """What a person does and sees in the front end."""

    def __init__(self, hass):
        super().__init__(logging.WARNING)
        self._hass, self._complaints = hass, []
        logging.getLogger().addHandler(self)

    def emit(self, record):
        self._complaints.append(self.format(record))

    async def log(self):
        return self._complaints

    async def discovered(self):
        """The names of the devices that are offered, by their MAC addresses."""
        offers = [flow["context"] for flow in self._hass.config_entries.flow.async_progress()]
        return {offer["unique_id"]: offer["title_placeholders"]["name"] for offer in offers}

    async def add(self, mac):
        """With the entities that are disabled at first, too."""
        entries, registry = self._hass.config_entries, entity_registry.async_get(self._hass)
        (flow,) = entries.flow.async_progress_by_handler("wled", match_context={"unique_id": mac})
        entry = (await entries.flow.async_configure(flow["flow_id"], {}))["result"]
        for entity in entity_registry.async_entries_for_config_entry(registry, entry.entry_id):
            registry.async_update_entity(entity.entity_id, disabled_by=None)
        await entries.async_reload(entry.entry_id)

    async def forget(self):
        for entry in self._hass.config_entries.async_entries():
            await self._hass.config_entries.async_remove(entry.entry_id)
        self._complaints.clear()

    async def entities(self):
        return self._hass.states.async_entity_ids()

    async def state(self, entity):
        shown = self._hass.states.get(entity)
        return {"state": shown.state, **shown.attributes} if shown else {}

    async def act(self, action, entity, data):
        """Gives the error that is shown, if any."""
        domain, data = entity.partition(".")[0], {"entity_id": entity, **data}
        try:
            await self._hass.services.async_call(domain, action, data, blocking=True)
        except HomeAssistantError as error:
            return str(error)


async def main(folder):
    config_entries.RELOAD_AFTER_UPDATE_DELAY = 3600  # `add` reloads at once, and not amid a test
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    for component in ("homeassistant", "zeroconf"):
        assert await async_setup_component(hass, component, {}), component
    await hass.async_start()
    user = User(hass)
    while line := await asyncio.to_thread(sys.stdin.readline):
        method, *arguments = json.loads(line)
        print(json.dumps(await getattr(user, method)(*arguments), default=str), flush=True)
    await hass.async_stop()


logging.basicConfig()
asyncio.run(main(sys.argv[1]))
