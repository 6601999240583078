"""The operator console: its files, and the routes that only it uses. None is a public interface."""

from fastapi import APIRouter

from turbinewatch.service.console import files, fleet, messages, mutes, plots, zones

router = APIRouter(include_in_schema=False)
for _module in (files, fleet, messages, mutes, plots, zones):
    router.include_router(_module.router)
