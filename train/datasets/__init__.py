"""The open data sets, cleaned and split by person."""

from ._catalog import credits_for, load_people
from ._person import OWN_DATA, Person, Role, role_of, with_role

__all__ = ["OWN_DATA", "Person", "Role", "credits_for", "load_people", "role_of", "with_role"]
