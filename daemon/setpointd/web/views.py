"""The pages' routes."""

from fastapi import APIRouter

from setpointd.web.fleet import Fleet


def router(fleet: Fleet) -> APIRouter:
    return APIRouter(include_in_schema=False)
