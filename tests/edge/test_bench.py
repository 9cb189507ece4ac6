import json


def test_it_measures_everything_and_its_ratios_follow_from_its_figures(glucast):
    status, out, _ = glucast("bench", "--quick", "--json")
    figures = json.loads(out)
    assert status == 0
    assert {"interpreter_us", "keras_ratio", "start_ratio", "windows_s", "idle_cpu_s_a_day"} < set(
        figures
    )
    assert abs(figures["memory_ratio"] - figures["daemon_mb"] / figures["bare_mb"]) < 0.01
    assert 0 < figures["speaker_ms"] <= figures["speaker_p99_ms"]
    assert 0 < figures["push_ms"] <= figures["push_p99_ms"]
    assert figures["paced_5min_wait_s"] < figures["fixed_5min_wait_s"]
    assert figures["paced_5min_requests"] < figures["fixed_5min_requests"]
    assert 0 < figures["written_mb_a_day"] < 20
