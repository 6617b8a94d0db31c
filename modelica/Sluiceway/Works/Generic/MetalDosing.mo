within Sluiceway.Works.Generic;
model MetalDosing "Doses a ferric salt, which precipitates phosphate in the tanks after it and uses up alkalinity"
  extends Dosing;
  input Units.Load dose = 0 "Iron dosed" annotation (Dialog);
equation
  assert(dose <= 0 or iron*iron > 0, "This biology does not say what iron adds, so it cannot be dosed.");
  added = dose*iron;
  annotation (Icon(graphics={
    Line(points={{-90, 0}, {90, 0}, {0, 0}, {0, 40}}, color={0, 90, 160}, thickness=1),
    Text(extent={{-50, 100}, {50, 40}}, textString="Fe"),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end MetalDosing;
