blueprint:
  name: Glucast alarms
  description: >-
    Rings one phone for one person's Glucast alerts, and when Glucast itself is gone.
    For a second phone or person, create a second automation from this blueprint.
  domain: automation
  homeassistant:
    min_version: 2024.12.0
  input:
    person:
      name: Name
      description: The `name` in Glucast's configuration, with the same capitals and accents.
      selector:
        text:
    phone:
      name: Phone
      description: It needs the Home Assistant app.
      selector:
        device:
          filter:
            integration: mobile_app
    speak:
      name: Speak on Android
      description: >-
        Also reads the alarm aloud at full volume. Without it, many Android phones make no sound
        while they are on silent.
      default: true
      selector:
        boolean:
    patience:
      name: Wait before the offline alarm
      description: Long enough for the Pi to restart.
      default: 3
      selector:
        number:
          min: 2
          max: 9
          unit_of_measurement: min

# A send that hangs, or a wait for a heartbeat, must not hold up the next alert.
mode: parallel
max: 100

trigger_variables:
  person: !input person

variables:
  person: !input person
  phone: !input phone
  speak: !input speak
  patience: !input patience

triggers:
  - id: alert
    trigger: mqtt
    topic: glucast/{{ person }}/alert
    qos: 1
  - id: snooze
    trigger: event
    event_type: mobile_app_notification_action
  # The offline alarm goes by the clock, so it repeats and needs no word from the broker.
  - trigger: time_pattern
    minutes: /10
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded

actions:
  - choose:
      - conditions:
          - condition: trigger
            id: alert
        sequence:
          - if: >-
              {{ trigger.payload_json.severity not in ['warning', 'alarm', 'urgent']
                 or trigger.payload_json.get('late', false) }}
            then:
              - stop: This alert wakes nobody

      - conditions:
          - condition: trigger
            id: snooze
        sequence:
          - variables:
              parts: "{{ (trigger.event.data.get('action') | string).split('/') }}"
          - if: "{{ parts | length == 3 and parts[:2] == ['GLUCAST_SNOOZE', person | string] }}"
            then:
              - action: mqtt.publish
                data:
                  topic: glucast/{{ person }}/command/snooze
                  payload: "{{ {'kind': parts[2]} | to_json }}"
                  qos: 1
          - stop: A button rings nothing

    # Listening on the topic, not to an entity, also finds out a mistyped name. It takes two beats
    # of one run, because a daemon that keeps crashing sends one at every start.
    default:
      - repeat:
          sequence:
            - &heartbeat
              wait_for_trigger:
                - trigger: mqtt
                  topic: glucast/{{ person }}/heartbeat
                  qos: 1
              timeout:
                minutes: "{{ patience }}"
            - condition: template
              value_template: "{{ wait.trigger is not none }}"
            - variables:
                first: "run {{ wait.trigger.payload_json.instance }}"
            - delay: 1  # some brokers deliver a message twice
            - *heartbeat
            - if: >-
                {{ wait.trigger is not none
                   and first == 'run ' ~ wait.trigger.payload_json.instance }}
              then:
                - stop: Glucast is running
          until: "{{ wait.trigger is none or repeat.index == 5 }}"

  # Home Assistant turns a lone "12" or "None" into a value. Inside a mapping, text stays text.
  - variables:
      alarm: >-
        {% if trigger.id | default('') == 'alert' %}
          {{ {'kind': trigger.payload_json.kind, 'text': trigger.payload_json.text} }}
        {% else %}
          {{ {'kind': 'offline',
              'text': 'Glucast is offline. No alerts will come for "' ~ person ~ '". '
                      ~ 'Check the Pi, the broker, and the name in this automation.'} }}
        {% endif %}
      notify: "notify.{{ slugify('mobile_app_' ~ device_attr(phone, 'name')) }}"
      android: "{{ device_attr(phone, 'manufacturer') != 'Apple' }}"

  # Unlike `continue_on_error`, parallel branches outlive every kind of failure in each other.
  - parallel:
      # The tag keeps repeats from filling Android's tray. Apple refuses a long one.
      - action: "{{ notify }}"
        data: >-
          {% set snooze = {'action': 'GLUCAST_SNOOZE/' ~ person ~ '/' ~ alarm.kind,
                           'title': 'Snooze'} %}
          {% set loud = {'ttl': 0, 'priority': 'high', 'channel': 'alarm_stream',
                         'push': {'interruption-level': 'critical',
                                  'sound': {'name': 'default', 'critical': 1, 'volume': 1}}} %}
          {% set tag = {'tag': 'glucast/' ~ person ~ '/' ~ alarm.kind} if android else {} %}
          {% set buttons = {} if alarm.kind == 'offline' else {'actions': [snooze]} %}
          {{ {'title': 'Glucast ' ~ person,
              'message': alarm.text,
              'data': dict(loud, **dict(tag, **buttons))} }}
      - if: "{{ android and speak }}"
        then:
          - action: "{{ notify }}"
            data: >-
              {{ {'message': 'TTS',
                  'data': {'ttl': 0, 'priority': 'high', 'media_stream': 'alarm_stream_max',
                           'tts_text': person ~ '. ' ~ alarm.text}} }}
