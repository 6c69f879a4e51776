import pkgutil
from importlib import import_module

import pytest

PROMISED = {
    "mien.apps": "Batch Calibration CalibrationCheck Evaluation ExpressionModel LiveFrame Look "
    "Phases Recording Reenactment Rendering StimulusSet align animate apply_makeup attenuate batch "
    "blend build_model "
    "calibrate check_calibration collect convert_calibration evaluate export "
    "find_phases fit_pca hold import_take make_actor make_board make_stimuli makeup_template "
    "mirror mix_regions morph move_head reconstruct record reenact refine_calibration "
    "render render_to retime reverse set_gaze track_live train_detail transfer trim ",
    "mien.calib": "Board calibrate_lens read_calibration",
    "mien.capture": "Person RigStatus Simulation arc_rig make_keys run_node simulate_take ",
    "mien.core": "EXPRESSION_NAMES Actor Animation Camera Face Frame MienError Performance "
    "PerformanceFrame Rigid Take Topology load_calibration open_take "
    "save_calibration ",
    "mien.recon": "Surfels deform_mesh fit_surfels track_mesh transfer_deformation",
}


@pytest.mark.parametrize("package", PROMISED)
def test_exactly_the_promised_names_are_public_and_each_resolves(package):
    module = import_module(package)
    assert sorted(module.__all__) == sorted(PROMISED[package].split())
    for name in module.__all__:
        assert getattr(getattr(module, name), "__name__", name) == name
    assert not hasattr(module, "unpromised")


@pytest.mark.parametrize("package", PROMISED)
def test_no_submodule_shadows_a_public_name_once_it_is_imported(package):
    module = import_module(package)
    assert not {found.name for found in pkgutil.iter_modules(module.__path__)} & {*module.__all__}
