within Sluiceway.Works.Generic;
model Dewatering "A press or a centrifuge: a thickener that makes cake. Its outlet is the reject water."
  extends Thickener(TSS_sludge=280000);
  annotation (Icon(graphics={Ellipse(extent={{-60, 50}, {0, -10}}), Ellipse(extent={{0, 50}, {60, -10}})}));
end Dewatering;
