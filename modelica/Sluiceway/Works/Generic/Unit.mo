within Sluiceway.Works.Generic;
partial model Unit "A unit that knows what the components are. Set traits=water.traits."
  constant Integer n = 1 "Components";
  constant Real traits[6, n] = zeros(6, n) "Those of the biology's Water";
protected
  constant Real typical[n] = traits[1, :], oxygen[n] = traits[2, :], carbon[n] = traits[3, :], iron[n] = traits[4, :];
  constant Real i_TSS[n] = traits[5, :], isSoluble[n] = traits[6, :];
end Unit;
