"""Report the versions of R, rpy2 and ref.ICAR: python -m r_reference"""

import sys

from .session import RUnavailable, start

try:
    print(start()[1])
except RUnavailable as error:
    sys.exit(str(error))
