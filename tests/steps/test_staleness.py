import os
import shutil

from tests.tiny_study import CHECKOUT, python

STALE = """if True:
    import sys
    from mlv.steps.step import stale_tables
    from mlv.study import Study
    from mlv.warehouse.access import open_warehouse
    from tests.tiny_study import FEW_STEPS
    with open_warehouse(study := Study.open(sys.argv[1])) as warehouse:
        print(stale_tables(FEW_STEPS, study, warehouse))
"""


def test_editing_a_statistics_module_makes_its_tables_stale(study, tmp_path):
    source = tmp_path / "source"
    for package in ("assets", "mlv", "schemas"):
        shutil.copytree(CHECKOUT / package, source / package)

    def stale():
        environment = {**os.environ, "PYTHONPATH": str(CHECKOUT)}
        return python("-c", STALE, study, cwd=source, env=environment).communicate()[0]

    assert stale() == "[]\n"
    with (source / "mlv/stats/mdl.py").open("a") as module:
        module.write("EDITED = True\n")
    assert "'MDL_lab_results'" in stale()
