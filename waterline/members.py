"""The public functions with which a host signs its own users in to the portal."""

from waterline.access.members import add_member, sign_in_link

__all__ = ["add_member", "sign_in_link"]
