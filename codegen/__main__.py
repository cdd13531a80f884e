"""`python -m pollsym.codegen FAMILY ...` regenerates only those families, while working on them."""

import sys

from pollsym.codegen.generate import regenerate

for name, fault in regenerate(only=sys.argv[1:]).items():
    print(f"{name} was {fault}")
