"""Seeded Monte Carlo studies of the filters: those of the papers, and repeats over a user's own record."""

from labid.studies.catalogue import list_studies
from labid.studies.folder import write_study
from labid.studies.results import StudyResult
from labid.studies.runner import repeat_filters, run_study

__all__ = ["StudyResult", "list_studies", "repeat_filters", "run_study", "write_study"]
