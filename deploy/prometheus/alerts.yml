# Each alert has an entry in docs/runbook.md and a test in alerts.test.yml.
groups:
  - name: steadyhub
    rules:
      - alert: SteadyhubDown
        expr: up{job="steadyhub"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon does not answer."
          runbook: docs/runbook.md#steadyhubdown

      - alert: SteadyhubStalled
        expr: steadyhub_tick_age_seconds > 30
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The scheduler has stopped ticking."
          runbook: docs/runbook.md#steadyhubstalled

      - alert: SteadyhubNoSetpoints
        expr: steadyhub_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No schedule covers the present."
          runbook: docs/runbook.md#steadyhubnosetpoints

      - alert: SteadyhubOnSafeRule
        expr: steadyhub_setpoint_source{source="safe_rule"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The safe rule is running the site."
          runbook: docs/runbook.md#steadyhubonsaferule

      - alert: SteadyhubLoadAtRisk
        expr: steadyhub_planned_shed_kwh{level=~"intraday|real_time"} > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.level }} schedule cannot serve all load."
          runbook: docs/runbook.md#steadyhubloadatrisk

      - alert: SteadyhubStoreUnwritable
        expr: steadyhub_store_writable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Nothing can be stored."
          runbook: docs/runbook.md#steadyhubstoreunwritable

      - alert: SteadyhubStoreDamaged
        expr: steadyhub_store_damaged == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The database is damaged."
          runbook: docs/runbook.md#steadyhubstoredamaged

      - alert: SteadyhubBrokerDisconnected
        expr: steadyhub_mqtt_connected == 0 unless steadyhub_mqtt_refused_topics > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The MQTT broker is not connected."
          runbook: docs/runbook.md#steadyhubbrokerdisconnected

      - alert: SteadyhubBrokerRefuses
        expr: steadyhub_mqtt_refused_topics > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The MQTT broker refuses setpoints or another topic."
          runbook: docs/runbook.md#steadyhubbrokerrefuses

      - alert: SteadyhubPlcDown
        expr: steadyhub_plc_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.protocol }} server {{ $labels.server }} does not answer, or does not take its setpoints."
          runbook: docs/runbook.md#steadyhubplcdown

      - alert: SteadyhubPlcPointUnread
        expr: steadyhub_plc_point_unread == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.protocol }} server {{ $labels.server }} gives no reading of {{ $labels.point }}."
          runbook: docs/runbook.md#steadyhubplcpointunread

      - alert: SteadyhubMessagesLost
        expr: steadyhub_mqtt_loss_age_seconds < 3600
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Messages from the plant may have been lost in the last hour."
          runbook: docs/runbook.md#steadyhubmessageslost

      - alert: SteadyhubRunsFailing
        expr: sum without (outcome) (increase(steadyhub_runs_total{outcome!="ok"}[1h])) > 2.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Several {{ $labels.level }} runs have failed in the last hour."
          runbook: docs/runbook.md#steadyhubrunsfailing

      - alert: SteadyhubNoPlan
        expr: steadyhub_plan_available == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "No day-ahead plan covers the present."
          runbook: docs/runbook.md#steadyhubnoplan

      - alert: SteadyhubPlanUnproven
        expr: steadyhub_plan_gap_ratio > 0.1 or (steadyhub_worst_case_cost unless steadyhub_plan_upper_bound)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The latest plan has no upper bound, or a gap above 10%."
          runbook: docs/runbook.md#steadyhubplanunproven

      - alert: SteadyhubRideThroughShort
        expr: steadyhub_ride_through_seconds{level="intraday"} < steadyhub_ride_through_required_seconds
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The site would not ride through a listed outage."
          runbook: docs/runbook.md#steadyhubridethroughshort

      - alert: SteadyhubFeedUnhealthy
        expr: steadyhub_feed_status{status="ok"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} is late, faulty or failing."
          runbook: docs/runbook.md#steadyhubfeedunhealthy

      - alert: SteadyhubMeasurementsStale
        expr: steadyhub_state_estimated == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The charge of {{ $labels.device }} is estimated, not measured."
          runbook: docs/runbook.md#steadyhubmeasurementsstale

      - alert: SteadyhubDeviceNotFollowing
        expr: steadyhub_device_following == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} does not follow its setpoints."
          runbook: docs/runbook.md#steadyhubdevicenotfollowing

      - alert: SteadyhubDeviceOut
        expr: steadyhub_device_out == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} is reported out."
          runbook: docs/runbook.md#steadyhubdeviceout

      - alert: SteadyhubSiteFileRefused
        expr: steadyhub_site_file_valid == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The edited site file is invalid."
          runbook: docs/runbook.md#steadyhubsitefilerefused

      - alert: SteadyhubCarbonCapExceeded
        expr: steadyhub_carbon_cap_exceeded == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.level }} schedule exceeds the carbon cap."
          runbook: docs/runbook.md#steadyhubcarboncapexceeded

      - alert: SteadyhubUncertaintyTooNarrow
        expr: steadyhub_uncertainty_left_set_ratio > 0.3 and steadyhub_uncertainty_verdicts >= 14
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Real forecast errors often leave the uncertainty set."
          runbook: docs/runbook.md#steadyhubuncertaintytoonarrow
