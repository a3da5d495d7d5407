"""A site: the folder that holds one sensor network's settings, keys, enrolments and state."""

from motewatch.site.folder import LOOPBACK, Site
from motewatch.site.registry import Enrolment, Login, Registry, Subscriber

__all__ = ["LOOPBACK", "Enrolment", "Login", "Registry", "Site", "Subscriber"]
