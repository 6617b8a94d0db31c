within Sluiceway.Works.Generic;
function aeration "Oxygen transfer in g/(m3 d), from its coefficient and the saturation at 15 C"
  input Real KLa;
  input Real S_O_sat;
  input Real dissolved;
  input Real T;
  output Real y;
algorithm
  y := KLa*1.024^(T - 15)*(S_O_sat*saturation(T)/saturation(15) - dissolved);
end aeration;
