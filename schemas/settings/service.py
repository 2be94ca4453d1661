"""Keys of study.toml for unattended runs."""

import re
from datetime import datetime
from difflib import get_close_matches
from functools import cache
from typing import Literal, get_args
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from schemas.settings.section import Section

Topic = Literal["failure", "release", "due"]
S3_SCHEME = "s3://"

_SHORTHANDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}
_VALUE = r"(?:\d+|[A-Z]{3})"
_TERM = re.compile(rf"(?:\*|(?P<low>{_VALUE})(?:-(?P<high>{_VALUE}))?)(?P<step>/\d+)?")
_LAST_VALUES = ("59", "23", "31", "12", "6")
_NAMED = {
    name: number
    for names in (
        "- JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC",
        "SUN MON TUE WED THU FRI SAT",
    )
    for number, name in enumerate(names.split())
}


@cache
def _time_zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _beyond_dagster(fields: list[str]) -> str | None:
    """The part of a valid cron line that Dagster refuses or takes for something else, if any."""
    for place, (field, last) in enumerate(zip(fields, _LAST_VALUES, strict=True)):
        terms = field.upper().split(",")
        if place == 4 and all(re.fullmatch(rf"{_VALUE}#\d", term) for term in terms):
            if fields[2] == "*":
                continue
            return field  # Beside a day of the month, Dagster may never find a date.
        for term in terms:
            found = _TERM.fullmatch(term)
            if not found and (place, term) != (2, "L"):
                return field
            # It takes a range of one value, such as 6-6 or the hours 23/2, for every value.
            if found and found["low"] and (found["high"] or found["step"]):
                low = _number(found["low"])
                if low == _number(found["high"] or last) or (place, low) == (4, 7):
                    return field
    return None


def _number(value: str) -> int:
    return int(value) if value.isdigit() else _NAMED[value]


class Schedule(Section):
    """These keys set the times at which `mlv ui` runs the study."""

    cron: str = Field(
        description="Minute, hour, day, month and weekday, such as `0 6 * * 1-5`. "
        f"Or one of {', '.join(_SHORTHANDS)}"
    )
    timezone: str = Field("UTC", description="An IANA name, such as `America/New_York`")

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, written: str) -> str:
        from cronsim import CronSim, CronSimError

        fields = _SHORTHANDS.get(written.strip(), written).split()
        try:
            if len(fields) != 5:
                raise CronSimError("Wrong number of fields")
            CronSim(" ".join(fields), datetime.now())
        except CronSimError as error:
            raise ValueError(
                f"{written!r} is not a cron schedule ({str(error).lower()}). Give minute, hour, "
                'day, month and weekday: "0 6 * * 1-5" is 06:00 on weekdays.'
            ) from error
        if part := _beyond_dagster(fields):
            raise ValueError(
                f"Dagster cannot run {written!r} as it is meant, because of `{part}`. Use numbers, "
                "names, lists, ranges of two values or more, and steps. The day may also be L "
                "for the last of the month. The weekday may be 5#2 for the second Friday, but "
                "only if the day is *, and not in a list with plain weekdays."
            )
        return " ".join(fields)

    @field_validator("timezone")
    @classmethod
    def _is_time_zone(cls, written: str) -> str:
        names = _time_zones()
        wanted = written.strip().lower().replace(" ", "_")
        if wanted in names:
            return names[wanted]
        cities = {name.rpartition("/")[2]: spelt for name, spelt in sorted(names.items())}
        (nearest,) = get_close_matches(wanted.rpartition("/")[2], cities, n=1, cutoff=0)
        raise ValueError(f"{written!r} is not a time zone. The nearest is {cities[nearest]!r}.")


class Watch(Section):
    """These keys say whether `mlv ui` runs the study when its files change, and how soon."""

    enabled: bool = Field(
        True, strict=True, description="Run the study when its exports or settings change"
    )
    quiet_seconds: int = Field(
        30,
        ge=0,
        le=3600,
        strict=True,
        description="An unattended run waits until no file has changed for this many seconds",
    )


def _require_variable(name: str, prefix: str, example: str) -> str:
    """The prefix keeps someone else's study.toml from sending any other variable anywhere."""
    if not re.fullmatch(rf"{prefix}\w*", name, re.ASCII):
        raise ValueError(
            f"give the name of an environment variable that starts with {prefix}, such as "
            f"{example}. Secrets are never written in study.toml, as it is copied into releases."
        )
    return name


class Notify(Section):
    """These keys say where an unattended run sends its messages, and what they are about."""

    to: list[str] = Field(
        ["MLV_NOTIFY_URL"],
        min_length=1,
        description="Environment variables that each hold an Apprise URL. Their names start with "
        "`MLV_NOTIFY`. Default: `MLV_NOTIFY_URL`",
    )
    on: list[Topic] = Field(list(get_args(Topic)), description="What to report. Default: all")
    days_ahead: int = Field(
        0, ge=0, le=366, strict=True, description="Reports a task this many days before it is due"
    )

    @field_validator("to", "on", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("to")
    @classmethod
    def _names_variables(cls, names: list[str]) -> list[str]:
        return [_require_variable(n, "MLV_NOTIFY", "MLV_NOTIFY_URL") for n in dict.fromkeys(names)]


class Mirror(Section):
    """These keys name a second place to which each release is copied."""

    to: str = Field(
        min_length=1,
        description="A folder, whose path may start from the study folder, or `s3://bucket/prefix`",
    )
    endpoint: str | None = Field(
        None, description="The address of S3-compatible storage. Default: Amazon's"
    )
    region: str | None = Field(None, description="The bucket's region")
    credentials: str = Field(
        "MLV_MIRROR",
        description="The environment variables of this name and `_KEY`, `_SECRET` and, if need "
        "be, `_TOKEN` hold the credentials for S3. It starts with `MLV_MIRROR`",
    )

    @field_validator("to")
    @classmethod
    def _is_folder_or_bucket(cls, to: str) -> str:
        if "\0" in to or ("://" in to and not re.fullmatch(rf"{S3_SCHEME}[\w.-]+(/[^?]*)?", to)):
            raise ValueError("give a folder's path or s3://bucket/prefix, without credentials.")
        return to

    @field_validator("endpoint")
    @classmethod
    def _is_address(cls, endpoint: str | None) -> str | None:
        if endpoint is not None and not re.fullmatch(r"https?://[^\s@?#]+", endpoint):
            raise ValueError("give an address such as https://s3.example.org, without credentials.")
        return endpoint

    @field_validator("credentials")
    @classmethod
    def _names_variables(cls, name: str) -> str:
        return _require_variable(name, "MLV_MIRROR", "MLV_MIRROR_LAB")


class ServiceSettings(Section):
    """These settings control unattended runs. Changing them does not make a new release."""

    schedule: Schedule | None = Field(None, description="Runs the study at set times")
    watch: Watch = Field(Watch(), description="Runs the study when its files change")
    notify: Notify | None = Field(None, description="Reports what became of unattended runs")
    mirror: Mirror | None = Field(None, description="Copies each release to another place")
