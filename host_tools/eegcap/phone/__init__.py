"""A page that talks to a cap from a phone, by Web Bluetooth. See docs/phone.md."""

from eegcap.phone.enrolment import enrolment_link
from eegcap.phone.site import write_site

__all__ = ["enrolment_link", "write_site"]
