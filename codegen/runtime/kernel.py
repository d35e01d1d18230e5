"""The runtime's only import from outside its folder.

In a generated package, a copy of the kernel's folder stands in place of this file. So every other
file is copied as it is, however deep it lies.
"""

from ...symbolic.kernel import *  # noqa: F403
