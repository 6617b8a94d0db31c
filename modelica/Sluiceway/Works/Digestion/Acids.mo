within Sluiceway.Works.Digestion;
model Acids "The weak acids and bases at a pH: the share of each that is charged"
  parameter Units.Temperature T = 35;
  final parameter Real warmth = (1/298.15 - 1/(T + 273.15))/(100*R) "Times an enthalpy, it is van 't Hoff's exponent";
  input Real pH;
  Molar H = exp(-log(10)*pH), OH = 1e-14*exp(55900*warmth)/H;
  Real va = 1/(1 + H/10^(-4.86)), bu = 1/(1 + H/10^(-4.82)), pro = 1/(1 + H/10^(-4.88)), ac = 1/(1 + H/10^(-4.76));
  Real hco3 = 1/(1 + H/(10^(-6.35)*exp(7646*warmth)));
  Real nh4 = H/(H + 10^(-9.25)*exp(51965*warmth));
  Real charges[26] = cat(1, {0, 0, 0, -va/208, -bu/160, -pro/112, -ac/64, 0, 0, -hco3, nh4}, zeros(15))
    "Of a unit of each component, without the strong ions";
end Acids;
