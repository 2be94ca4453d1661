"""The code location that workspace.yaml loads.

MLV_STUDIES lists studies, or folders of studies. The default is the checkout's data/ and
data/generated/.
"""

from pipelines.build import build_definitions
from pipelines.study_list import find_studies, listed_places
from pipelines.tuning import tune_process

tune_process()
defs = build_definitions(find_studies(listed_places()))
