<?xml version="1.0"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <or>
        <and><gate name="train-a"/><gate name="train-b"/></and>
        <atleast min="2">
          <basic-event name="sensor-1"/><basic-event name="sensor-2"/><basic-event name="sensor-3"/>
        </atleast>
        <basic-event name="valve"/>
      </or>
    </define-gate>
    <define-gate name="train-a">
      <or><basic-event name="pump-a"/><basic-event name="grid"/></or>
    </define-gate>
    <define-gate name="train-b">
      <or>
        <basic-event name="pump-b"/>
        <and><basic-event name="grid"/><basic-event name="diesel"/></and>
      </or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="grid"><float value="0.05"/></define-basic-event>
    <define-basic-event name="diesel"><float value="0.03"/></define-basic-event>
    <define-basic-event name="pump-a"><float value="0.02"/></define-basic-event>
    <define-basic-event name="pump-b"><float value="0.02"/></define-basic-event>
    <define-basic-event name="valve"><float value="0.001"/></define-basic-event>
    <define-basic-event name="sensor-1"><float value="0.04"/></define-basic-event>
    <define-basic-event name="sensor-2"><float value="0.04"/></define-basic-event>
    <define-basic-event name="sensor-3"><float value="0.04"/></define-basic-event>
  </model-data>
</opsa-mef>
