within Sluiceway.Works.Generic;
partial model PointSeparator "A separator without volume. What does not pass with the clear water is in the sludge."
  extends Separator;
protected
  Units.Ratio passing "Solids in the clear water over those in the feed";
equation
  assert(Q_sludge > 0, "A clarifier without volume needs a Q_sludge above zero.");
  for k in 1:n loop
    outlet.c[k] = inlet.c[k]*(isSoluble[k] + passing*(1 - isSoluble[k]));
    sludge.c[k] = inlet.c[k] + outlet.Q/max(Q_sludge, 1e-9)*(inlet.c[k] - outlet.c[k]);
  end for;
end PointSeparator;
