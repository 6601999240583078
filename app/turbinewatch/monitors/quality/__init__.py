"""The sensor-fault screen: keeps bad SCADA readings from every model, and reports their sensor."""
