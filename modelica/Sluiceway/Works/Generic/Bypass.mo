within Sluiceway.Works.Generic;
model Bypass "A weir. What exceeds its capacity leaves through side."
  extends Branch;
  parameter Units.Flow capacity = 60000 "The most that passes on";
equation
  side.Q = max(inlet.Q - capacity, 0);
  annotation (Icon(graphics={
    Line(points={{-90, 0}, {90, 0}, {-20, 0}, {-20, 40}, {0, 40}, {0, -90}}, color={0, 90, 160}, thickness=1),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Bypass;
