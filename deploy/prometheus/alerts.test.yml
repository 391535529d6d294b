# promtool test rules alerts.test.yml
# In each test, the instance `ill` has the fault and `well` does not.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="ill",job="steadyhub"}', values: 0x200}
      - {series: 'up{instance="well",job="steadyhub"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubDown, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill, job: steadyhub}
            exp_annotations:
              summary: "The daemon does not answer."
              runbook: docs/runbook.md#steadyhubdown

  - interval: 1m
    input_series:
      - {series: 'steadyhub_tick_age_seconds{instance="ill"}', values: 45x200}
      - {series: 'steadyhub_tick_age_seconds{instance="well"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubStalled, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill}
            exp_annotations:
              summary: "The scheduler has stopped ticking."
              runbook: docs/runbook.md#steadyhubstalled

  - interval: 1m
    input_series:
      - {series: 'steadyhub_ready{instance="ill"}', values: 0x200}
      - {series: 'steadyhub_ready{instance="well"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubNoSetpoints, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubNoSetpoints
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill}
            exp_annotations:
              summary: "No schedule covers the present."
              runbook: docs/runbook.md#steadyhubnosetpoints

  - interval: 1m
    input_series:
      - {series: 'steadyhub_setpoint_source{instance="ill",source="safe_rule"}', values: 1x200}
      - {series: 'steadyhub_setpoint_source{instance="well",source="safe_rule"}', values: 0x200}
      - {series: 'steadyhub_setpoint_source{instance="well",source="real_time"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubOnSafeRule, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubOnSafeRule
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill, source: safe_rule}
            exp_annotations:
              summary: "The safe rule is running the site."
              runbook: docs/runbook.md#steadyhubonsaferule

  - interval: 1m
    input_series:
      - {series: 'steadyhub_planned_shed_kwh{instance="ill",level="intraday"}', values: 40x200}
      - {series: 'steadyhub_planned_shed_kwh{instance="well",level="intraday"}', values: 0x200}
      - {series: 'steadyhub_planned_shed_kwh{instance="well",level="day_ahead"}', values: 40x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubLoadAtRisk, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubLoadAtRisk
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill, level: intraday}
            exp_annotations:
              summary: "The intraday schedule cannot serve all load."
              runbook: docs/runbook.md#steadyhubloadatrisk

  - interval: 1m
    input_series:
      - {series: 'steadyhub_store_writable{instance="ill"}', values: 0x200}
      - {series: 'steadyhub_store_writable{instance="well"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubStoreUnwritable, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubStoreUnwritable
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill}
            exp_annotations:
              summary: "Nothing can be stored."
              runbook: docs/runbook.md#steadyhubstoreunwritable

  - interval: 1m
    input_series:
      - {series: 'steadyhub_store_damaged{instance="ill"}', values: 1x200}
      - {series: 'steadyhub_store_damaged{instance="well"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubStoreDamaged, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubStoreDamaged
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill}
            exp_annotations:
              summary: "The database is damaged."
              runbook: docs/runbook.md#steadyhubstoredamaged

  - interval: 1m
    input_series:
      - {series: 'steadyhub_mqtt_connected{instance="ill"}', values: 0x200}
      - {series: 'steadyhub_mqtt_connected{instance="well"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubBrokerDisconnected, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubBrokerDisconnected
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill}
            exp_annotations:
              summary: "The MQTT broker is not connected."
              runbook: docs/runbook.md#steadyhubbrokerdisconnected

  - interval: 1m
    input_series:
      - {series: 'steadyhub_mqtt_connected{instance="ill"}', values: 0x130 1x70}
      - {series: 'steadyhub_mqtt_refused_topics{instance="ill"}', values: 8x130 0x70}
      - {series: 'steadyhub_mqtt_connected{instance="away"}', values: 0x200}
      - {series: 'steadyhub_mqtt_refused_topics{instance="away"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubBrokerRefuses, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubBrokerRefuses
        exp_alerts:
          - exp_labels: {severity: critical, instance: ill}
            exp_annotations:
              summary: "The MQTT broker refuses setpoints or another topic."
              runbook: docs/runbook.md#steadyhubbrokerrefuses
      - eval_time: 2h
        alertname: SteadyhubBrokerDisconnected
        exp_alerts:
          - exp_labels: {severity: critical, instance: away}
            exp_annotations:
              summary: "The MQTT broker is not connected."
              runbook: docs/runbook.md#steadyhubbrokerdisconnected
      - {eval_time: 3h, alertname: SteadyhubBrokerRefuses, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'steadyhub_plc_up{protocol="modbus",server="ill"}', values: 0x130 1x70}
      - {series: 'steadyhub_plc_up{protocol="modbus",server="well"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubPlcDown, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubPlcDown
        exp_alerts:
          - exp_labels: {severity: critical, protocol: modbus, server: ill}
            exp_annotations:
              summary: "The modbus server ill does not answer, or does not take its setpoints."
              runbook: docs/runbook.md#steadyhubplcdown
      - {eval_time: 3h, alertname: SteadyhubPlcDown, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'steadyhub_plc_point_unread{protocol="opcua",server="plc",point="soc.ill"}', values: 1x200}
      - {series: 'steadyhub_plc_point_unread{protocol="opcua",server="plc",point="soc.well"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 5m, alertname: SteadyhubPlcPointUnread, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubPlcPointUnread
        exp_alerts:
          - exp_labels: {severity: warning, protocol: opcua, server: plc, point: soc.ill}
            exp_annotations:
              summary: "The opcua server plc gives no reading of soc.ill."
              runbook: docs/runbook.md#steadyhubplcpointunread

  - interval: 1m
    input_series:
      - {series: 'steadyhub_mqtt_loss_age_seconds{instance="ill"}', values: 0+60x200}
      - {series: 'steadyhub_mqtt_loss_age_seconds{instance="well"}', values: 7200+60x200}
    alert_rule_test:
      - eval_time: 30m
        alertname: SteadyhubMessagesLost
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: "Messages from the plant may have been lost in the last hour."
              runbook: docs/runbook.md#steadyhubmessageslost
      - {eval_time: 2h, alertname: SteadyhubMessagesLost, exp_alerts: []}

  - interval: 1m
    input_series:
      - {series: 'steadyhub_runs_total{instance="ill",level="intraday",outcome="fallback"}', values: 0+0.2x200}
      - {series: 'steadyhub_runs_total{instance="well",level="intraday",outcome="fallback"}', values: 0x100 1x100}
      - {series: 'steadyhub_runs_total{instance="well",level="intraday",outcome="ok"}', values: 0+1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubRunsFailing, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubRunsFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill, level: intraday}
            exp_annotations:
              summary: "Several intraday runs have failed in the last hour."
              runbook: docs/runbook.md#steadyhubrunsfailing

  - interval: 1m
    input_series:
      - {series: 'steadyhub_plan_available{instance="ill"}', values: 0x200}
      - {series: 'steadyhub_plan_available{instance="well"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubNoPlan, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubNoPlan
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: "No day-ahead plan covers the present."
              runbook: docs/runbook.md#steadyhubnoplan

  - interval: 1m
    input_series:
      - {series: 'steadyhub_worst_case_cost{instance="ill"}', values: 900x200}
      - {series: 'steadyhub_worst_case_cost{instance="well"}', values: 900x200}
      - {series: 'steadyhub_plan_upper_bound{instance="well"}', values: 905x200}
      - {series: 'steadyhub_plan_gap_ratio{instance="well"}', values: 0.01x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubPlanUnproven, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubPlanUnproven
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: "The latest plan has no upper bound, or a gap above 10%."
              runbook: docs/runbook.md#steadyhubplanunproven

  - interval: 1m
    input_series:
      - {series: 'steadyhub_ride_through_seconds{instance="ill",level="intraday"}', values: 3600x200}
      - {series: 'steadyhub_ride_through_required_seconds{instance="ill",level="intraday"}', values: 14400x200}
      - {series: 'steadyhub_ride_through_seconds{instance="well",level="intraday"}', values: 14400x200}
      - {series: 'steadyhub_ride_through_required_seconds{instance="well",level="intraday"}', values: 14400x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubRideThroughShort, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubRideThroughShort
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill, level: intraday}
            exp_annotations:
              summary: "The site would not ride through a listed outage."
              runbook: docs/runbook.md#steadyhubridethroughshort

  - interval: 1m
    input_series:
      - {series: 'steadyhub_feed_status{instance="ill",feed="prices",status="ok"}', values: 0x200}
      - {series: 'steadyhub_feed_status{instance="well",feed="prices",status="ok"}', values: 1x200}
      - {series: 'steadyhub_feed_status{instance="well",feed="prices",status="late"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubFeedUnhealthy, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubFeedUnhealthy
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill, feed: prices, status: ok}
            exp_annotations:
              summary: "Feed prices is late, faulty or failing."
              runbook: docs/runbook.md#steadyhubfeedunhealthy

  - interval: 1m
    input_series:
      - {series: 'steadyhub_state_estimated{instance="ill",device="tank"}', values: 1x200}
      - {series: 'steadyhub_state_estimated{instance="well",device="tank"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubMeasurementsStale, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubMeasurementsStale
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill, device: tank}
            exp_annotations:
              summary: "The charge of tank is estimated, not measured."
              runbook: docs/runbook.md#steadyhubmeasurementsstale

  - interval: 1m
    input_series:
      - {series: 'steadyhub_device_following{instance="ill",device="chp"}', values: 0x200}
      - {series: 'steadyhub_device_following{instance="well",device="chp"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubDeviceNotFollowing, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubDeviceNotFollowing
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill, device: chp}
            exp_annotations:
              summary: "chp does not follow its setpoints."
              runbook: docs/runbook.md#steadyhubdevicenotfollowing

  - interval: 1m
    input_series:
      - {series: 'steadyhub_device_out{instance="ill",device="boiler"}', values: 1x200}
      - {series: 'steadyhub_device_out{instance="well",device="boiler"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubDeviceOut, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubDeviceOut
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill, device: boiler}
            exp_annotations:
              summary: "boiler is reported out."
              runbook: docs/runbook.md#steadyhubdeviceout

  - interval: 1m
    input_series:
      - {series: 'steadyhub_site_file_valid{instance="ill"}', values: 0x200}
      - {series: 'steadyhub_site_file_valid{instance="well"}', values: 1x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubSiteFileRefused, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubSiteFileRefused
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: "The edited site file is invalid."
              runbook: docs/runbook.md#steadyhubsitefilerefused

  - interval: 1m
    input_series:
      - {series: 'steadyhub_carbon_cap_exceeded{instance="ill",level="day_ahead"}', values: 1x200}
      - {series: 'steadyhub_carbon_cap_exceeded{instance="well",level="day_ahead"}', values: 0x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubCarbonCapExceeded, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubCarbonCapExceeded
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill, level: day_ahead}
            exp_annotations:
              summary: "The day_ahead schedule exceeds the carbon cap."
              runbook: docs/runbook.md#steadyhubcarboncapexceeded

  - interval: 1m
    input_series:
      - {series: 'steadyhub_uncertainty_left_set_ratio{instance="ill"}', values: 0.5x200}
      - {series: 'steadyhub_uncertainty_verdicts{instance="ill"}', values: 20x200}
      - {series: 'steadyhub_uncertainty_left_set_ratio{instance="well"}', values: 0.5x200}
      - {series: 'steadyhub_uncertainty_verdicts{instance="well"}', values: 4x200}
    alert_rule_test:
      - {eval_time: 1m, alertname: SteadyhubUncertaintyTooNarrow, exp_alerts: []}
      - eval_time: 2h
        alertname: SteadyhubUncertaintyTooNarrow
        exp_alerts:
          - exp_labels: {severity: warning, instance: ill}
            exp_annotations:
              summary: "Real forecast errors often leave the uncertainty set."
              runbook: docs/runbook.md#steadyhubuncertaintytoonarrow
