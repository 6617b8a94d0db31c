within Sluiceway.Works.Generic;
function saturation "Oxygen in clean water under air at one atmosphere, in g/m3 (Weiss, 1970)"
  input Real T "In degC";
  output Real y;
protected
  Real hecto = (T + 273.15)/100;
algorithm
  y := 1.4276*exp(-173.4292 + 249.6339/hecto + 143.3483*log(hecto) - 21.8492*hecto);
end saturation;
