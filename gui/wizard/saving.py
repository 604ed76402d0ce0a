"""Saves the wizard's draft, creating or opening its storage if that is new."""

from dataclasses import fields, replace
from typing import NamedTuple

from engine.plans import monitor, passwords
from engine.plans.access import Access, add_repository
from engine.plans.locations import LocationContent
from engine.plans.settings import Plan, Settings, change_settings
from engine.profile import Profile
from gui.wizard.step import Draft
from gui.workers.tasks import Workers


class Saved(NamedTuple):
    settings: Settings
    repository: str
    access: Access | None  # set if the storage was added just now


def save_draft(draft: Draft, workers: Workers, profile: Profile, *, repository_only: bool) -> Saved:
    """Saves the storage and, unless `repository_only`, the plan. It blocks, so call it in a worker thread."""
    if draft.monitor_address and not repository_only:
        monitor.remember_address(draft.plan.hooks, draft.monitor_address)
    access, saved, site = None, draft.saved, draft.site
    if not saved:
        assert draft.place
        assert site
        create = draft.place.content != LocationContent.REPOSITORY
        access = workers.call(add_repository, profile, site, draft.password, create=create)
        saved = access.saved
    elif site and site.secret and passwords.recall_password(saved.id) is not None:
        passwords.remember_password(saved.login_name, site.secret)
    key = saved.key

    def save(settings: Settings) -> Settings:
        if site and not saved.is_local:
            settings = settings.changing_repository(key, options=site.options, has_secret=bool(site.secret))
        if repository_only:
            return settings
        plan = replace(_edited(draft, settings), repository=key)
        copy_to = plan.copy_to if plan.copy_to != key and settings.has(plan.copy_to or "") else None
        return settings.with_plan(replace(plan, copy_to=copy_to))

    settings = change_settings(profile, save)
    if draft.original and not draft.plan.hooks.has_monitor:
        monitor.forget_address(draft.original.hooks)
    return Saved(settings, key, access)


def _edited(draft: Draft, settings: Settings) -> Plan:
    """The saved plan with the user's changes. A backup may have changed other fields meanwhile."""
    if not draft.original or not settings.has(draft.plan.key):
        return draft.plan
    values = {field.name: getattr(draft.plan, field.name) for field in fields(Plan)}
    changes = {name: value for name, value in values.items() if value != getattr(draft.original, name)}
    return replace(settings.plan(draft.plan.key), **changes)
