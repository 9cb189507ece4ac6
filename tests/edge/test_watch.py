from edge._watch.picture import Picture


def test_a_retained_online_without_a_heartbeat_turns_to_offline():
    picture = Picture(online=True)
    picture.check_heartbeat()
    assert picture.online
    picture.beat_s -= 91
    picture.check_heartbeat()
    assert picture.online is False
    picture.take({"type": "heartbeat"})
    picture.check_heartbeat()
    assert picture.online
