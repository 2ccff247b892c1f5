from ccod.config.safety import SafetySettings


def test_the_smallest_step_never_exceeds_the_largest():
    assert SafetySettings().min_step.tolist() == [0.5, 1, 2, 0.5]
    assert SafetySettings(max_tilt_step_deg=0.2).min_step.tolist() == [0.2, 1, 2, 0.5]
