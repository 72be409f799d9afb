"""The output directory of a comparison. A run's run.json is written last, and marks it finished."""

import dataclasses
import json
import os
import secrets
import shutil
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import filelock

from ...instances import InputError, InputWarning
from ...instances.comparison.results import RESULT_COLUMNS, ComparisonResults, RunOutcome
from ...instances.io.atomic_write import save_bytes, save_text
from ...instances.io.csv_writer import save_csv
from ...instances.values import JsonObject
from .job import Job, JobResult

FORMAT_VERSION = 1
_MANIFEST_NAME = "comparison.json"
_LOCK_FILE_NAME = ".comparison.lock"
_OUTPUT_NAMES = ("runs", "results.csv", "summary.md", "summary.tex", "report.html")
_CORRUPT_FILE_ERRORS = OSError, UnicodeError, json.JSONDecodeError, KeyError, TypeError


class ComparisonStore:
    """The stored runs in `directory`, which is locked from construction to the end of `with`."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._lock = filelock.FileLock(directory / _LOCK_FILE_NAME, thread_local=False)
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(
                f"{directory}: another comparison is running in this directory"
            ) from None
        except OSError as error:
            reason = "the path is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{directory}: cannot store a comparison here: {reason}") from None
        try:
            self.id = self._load_or_create_id()
        except InputError:
            self._lock.release()
            raise

    def load_outcomes(self, jobs: Iterable[Job]) -> dict[str, RunOutcome]:
        """Return the outcomes of the finished `jobs`, by job key."""
        outcomes = {job.key: self._load_outcome(job) for job in jobs}
        return {key: outcome for key, outcome in outcomes.items() if outcome}

    def count_finished_runs(self) -> int:
        """Return the number of finished runs, regardless of their settings."""
        return sum(1 for _ in self.directory.glob("runs/*/run.json"))

    def save(self, job: Job, result: JobResult) -> None:
        """Replace the directory of `job` with the files and the outcome in `result`."""
        job_directory = self.directory / "runs" / job.key
        shutil.rmtree(job_directory, ignore_errors=True)
        try:
            job_directory.mkdir(parents=True)
        except OSError as error:
            raise InputError(
                f"{job_directory}: cannot create the directory: {error.strerror}"
            ) from None
        for file_name, content in result.files.items():
            save_bytes(job_directory / Path(file_name).name, [content])
        outcome = dataclasses.asdict(result.outcome)
        document = {"version": FORMAT_VERSION, "settings": job.settings, "outcome": outcome}
        save_text(job_directory / "run.json", json.dumps(document) + "\n")

    def write_rows(self, results: ComparisonResults) -> None:
        """Write results.csv, with one row per record in `results`."""
        rows = (list(record.to_row().values()) for record in results.records)
        save_csv(self.directory / "results.csv", RESULT_COLUMNS, rows, for_spreadsheets=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def _load_or_create_id(self) -> str:
        """Return the random id that distinguishes this comparison's jobs on a cluster."""
        manifest_path = self.directory / _MANIFEST_NAME
        if manifest_path.exists():
            try:
                return str(_read_versioned_json(manifest_path)["id"])
            except _CORRUPT_FILE_ERRORS:
                raise InputError(
                    f"{manifest_path}: the file is corrupt, or belongs to another program"
                ) from None
        for name in _OUTPUT_NAMES:
            if os.path.lexists(self.directory / name):
                raise InputError(
                    f"{self.directory}: the directory has no {_MANIFEST_NAME}, so its {name} is "
                    "not from a comparison, and would be replaced: choose another directory"
                )
        comparison_id = secrets.token_hex(8)
        manifest = {"version": FORMAT_VERSION, "id": comparison_id}
        save_text(manifest_path, json.dumps(manifest) + "\n")
        return comparison_id

    def _load_outcome(self, job: Job) -> RunOutcome | None:
        """Return the stored outcome of `job`, or None if its run.json is missing or corrupt."""
        path = self.directory / "runs" / job.key / "run.json"
        if not path.exists():
            return None
        try:
            return RunOutcome(**_read_versioned_json(path)["outcome"])
        except _CORRUPT_FILE_ERRORS:
            message = f"{path}: the file is corrupt, so the run is repeated"
            warnings.warn(message, InputWarning, stacklevel=2)
            return None


def _read_versioned_json(path: Path) -> JsonObject:
    """Parse the JSON at `path`. Raise `InputError` if its version exceeds `FORMAT_VERSION`."""
    document: JsonObject = json.loads(path.read_bytes())
    if document["version"] > FORMAT_VERSION:
        raise InputError(f"{path}: format version {document['version']} needs a newer Clockface")
    return document
