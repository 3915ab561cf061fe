<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <label>The made-up system of cooling.yaml</label>
    <define-gate name="no_cooling">
      <or>
        <basic-event name="tank"/>
        <and><gate name="train_a"/><gate name="train_b"/></and>
        <atleast min="2">
          <basic-event name="sensor_1"/>
          <basic-event name="sensor_2"/>
          <basic-event name="sensor_3"/>
        </atleast>
      </or>
    </define-gate>
    <define-gate name="train_a">
      <or><basic-event name="pump_a"/><basic-event name="power"/></or>
    </define-gate>
    <define-gate name="train_b">
      <or><basic-event name="pump_b"/><basic-event name="power"/></or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="tank"><float value="1e-4"/></define-basic-event>
    <define-basic-event name="power"><float value="0.001"/></define-basic-event>
    <define-basic-event name="pump_a"><float value="0.05"/></define-basic-event>
    <define-basic-event name="pump_b"><float value="0.05"/></define-basic-event>
    <define-basic-event name="sensor_1"><float value="0.01"/></define-basic-event>
    <define-basic-event name="sensor_2"><float value="0.01"/></define-basic-event>
    <define-basic-event name="sensor_3"><float value="0.01"/></define-basic-event>
  </model-data>
</opsa-mef>
