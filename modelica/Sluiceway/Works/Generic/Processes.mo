within Sluiceway.Works.Generic;
model Processes "A Petersen matrix. It warns of a process that does not conserve COD, nitrogen, phosphorus or charge."
  parameter Integer m = 1 "Processes";
  constant Integer n = 1 "Components";
  parameter Real nu[m, n] = zeros(m, n) "Stoichiometry, with a row for each process";
  constant Real holds[4, n] = zeros(4, n) "The COD, nitrogen, phosphorus and charge of each component";
  parameter Real stripped[m] = zeros(m) "Dinitrogen that each process makes, where that is no component";
  final parameter Real imbalance[m, 4] = nu*transpose(holds) + outerProduct(stripped, {-24/14, 1, 0, 0})
    "What each process makes of the four";
  input Real rho[m](each unit="g/(m3.d)") "Process rates";
  Real rate[n] = rho*nu "Net production of each component, per day";
initial equation
  for j in 1:m loop
    assert(abs(imbalance[j, 1]) < 1e-2, "Process " + String(j) + " does not conserve COD.", AssertionLevel.warning);
    assert(abs(imbalance[j, 2]) < 1e-3, "Process " + String(j) + " does not conserve nitrogen.", AssertionLevel.warning);
    assert(abs(imbalance[j, 3]) < 1e-3, "Process " + String(j) + " does not conserve phosphorus.", AssertionLevel.warning);
    assert(abs(imbalance[j, 4]) < 1e-4, "Process " + String(j) + " does not conserve charge.", AssertionLevel.warning);
  end for;
end Processes;
