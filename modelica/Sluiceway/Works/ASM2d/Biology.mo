within Sluiceway.Works.ASM2d;
model Biology "Activated Sludge Model no. 2d (Henze and others, 1999), with chemical precipitation"
  extends Water;
  import Sluiceway.Biology.monod;
  import Sluiceway.Biology.inhibition;
  parameter Parameters p "Kinetics at 15 C";
  Generic.Processes processes(
    final m=21, final n=n, final holds={i_COD, i_N, i_P, i_charge}, final stripped=zeros(21), rho=rho,
    final nu=[oxygenMade, own[:, 1:3], ammoniumMade, denitrified, nitrified - denitrified, phosphateMade, alkalinityMade,
      own[:, 4:10], own*solids, own[:, 11:12]]);
protected
  final parameter Real own[21, 12] = {
    //S_F, S_A, S_I, X_I, X_S, X_H, X_PAO, X_PP, X_PHA, X_A, X_MeOH, X_MeP
    {1 - p.f_SI, 0, p.f_SI, 0, -1, 0, 0, 0, 0, 0, 0, 0},
    {1 - p.f_SI, 0, p.f_SI, 0, -1, 0, 0, 0, 0, 0, 0, 0},
    {1 - p.f_SI, 0, p.f_SI, 0, -1, 0, 0, 0, 0, 0, 0, 0},
    {-1/p.Y_H, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0},
    {0, -1/p.Y_H, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0},
    {-1/p.Y_H, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0},
    {0, -1/p.Y_H, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0},
    {-1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    {0, 0, 0, p.f_XI, 1 - p.f_XI, -1, 0, 0, 0, 0, 0, 0},
    {0, -1, 0, 0, 0, 0, 0, -p.Y_PO4, 1, 0, 0, 0},
    {0, 0, 0, 0, 0, 0, 0, 1, -p.Y_PHA, 0, 0, 0},
    {0, 0, 0, 0, 0, 0, 0, 1, -p.Y_PHA, 0, 0, 0},
    {0, 0, 0, 0, 0, 0, 1, 0, -1/p.Y_PAO, 0, 0, 0},
    {0, 0, 0, 0, 0, 0, 1, 0, -1/p.Y_PAO, 0, 0, 0},
    {0, 0, 0, p.f_XI, 1 - p.f_XI, 0, -1, 0, 0, 0, 0, 0},
    {0, 0, 0, 0, 0, 0, 0, -1, 0, 0, 0, 0},
    {0, 1, 0, 0, 0, 0, 0, 0, -1, 0, 0, 0},
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0},
    {0, 0, 0, p.f_XI, 1 - p.f_XI, 0, 0, 0, 0, -1, 0, 0},
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -3.45, 4.87},
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3.45, -4.87}} "The balances give the other columns";
  constant Real solids[12] = {0, 0, 0, 0.75, 0.75, 0.9, 0.9, 3.23, 0.6, 0.9, 1, 1};
  constant Real isAnoxic[21] = {0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0};
  final parameter Real nitrified[21] = {if j == 18 then 1/p.Y_A else 0 for j in 1:21};
  final parameter Real CODMade[21] = own*cat(1, i_COD[2:4], i_COD[10:16], i_COD[18:19]);
  final parameter Real denitrified[21] = -14/40*(isAnoxic .* CODMade);
  final parameter Real oxygenMade[21] = CODMade - isAnoxic .* CODMade - 64/14*nitrified;
  final parameter Real ammoniumMade[21] = -own*cat(1, i_N[2:4], i_N[10:16], i_N[18:19]) - nitrified;
  final parameter Real phosphateMade[21] = -own*cat(1, i_P[2:4], i_P[10:16], i_P[18:19]);
  final parameter Real alkalinityMade[21] = own*cat(1, i_charge[2:4], i_charge[10:16], i_charge[18:19])
    + (ammoniumMade - nitrified + denitrified)/14 - 1.5/31*phosphateMade;

  Real colder = (15 - T)/5;
  Real aerobic = monod(S_O2, p.K_O2);
  Real anoxic = inhibition(S_O2, p.K_O2)*monod(S_NO3, p.K_NO3);
  Real anaerobic = inhibition(S_O2, p.K_O2)*inhibition(S_NO3, p.K_NO3);
  Real alkaline = monod(S_ALK, p.K_ALK);
  Real nutrients = monod(S_NH4, p.K_NH4)*monod(S_PO4, p.K_P)*alkaline;
  Real hydrolysis = p.k_h*(2/2.46)^colder*monod(X_S, p.K_X*X_H + 1e-12)*X_H;
  Real growth = p.mu_H*(3/4.23)^colder*nutrients*X_H/(noEvent(abs(S_F) + abs(S_A)) + 1e-12);
  Real onF = growth*monod(S_F, p.K_F)*noEvent(abs(S_F));
  Real onA = growth*monod(S_A, p.K_A)*noEvent(abs(S_A));
  Real stocked = monod(X_PHA, p.K_PHA*X_PAO + 1e-12)*X_PAO;
  Real uptake = p.q_PP*(1/1.23)^colder*monod(S_PO4, p.K_PS)*alkaline*stocked
    *monod(p.K_MAX*X_PAO - X_PP, p.K_IPP*X_PAO + 1e-12);
  Real growthOfPAO = p.mu_PAO*(0.67/0.82)^colder*nutrients*stocked;
  Real lysis = (0.1/0.14)^colder*alkaline;
  Real rho[21];
equation
  rho[1] = aerobic*hydrolysis "Aerobic hydrolysis";
  rho[2] = p.eta_h_NO3*anoxic*hydrolysis "Anoxic hydrolysis";
  rho[3] = p.eta_fe*anaerobic*hydrolysis "Anaerobic hydrolysis";
  rho[4] = aerobic*onF "Aerobic growth on fermentable COD";
  rho[5] = aerobic*onA "Aerobic growth on acetate";
  rho[6] = p.eta_NO3*anoxic*onF "Denitrification with fermentable COD";
  rho[7] = p.eta_NO3*anoxic*onA "Denitrification with acetate";
  rho[8] = p.q_fe*(1.5/2.11)^colder*anaerobic*monod(S_F, p.K_fe)*alkaline*X_H "Fermentation";
  rho[9] = p.b_H*(0.2/0.28)^colder*X_H "Lysis of heterotrophs";
  rho[10] = p.q_PHA*(2/2.46)^colder*monod(S_A, p.K_A)*alkaline*monod(X_PP, p.K_PP*X_PAO + 1e-12)*X_PAO "Storage of COD";
  rho[11] = aerobic*uptake "Aerobic storage of polyphosphate";
  rho[12] = p.eta_PAO*anoxic*uptake "Anoxic storage of polyphosphate";
  rho[13] = aerobic*growthOfPAO "Aerobic growth of PAO";
  rho[14] = p.eta_PAO*anoxic*growthOfPAO "Anoxic growth of PAO";
  rho[15] = p.b_PAO*lysis*X_PAO "Lysis of PAO";
  rho[16] = p.b_PP*lysis*X_PP "Lysis of polyphosphate";
  rho[17] = p.b_PHA*lysis*X_PHA "Lysis of stored COD";
  rho[18] = p.mu_A*(0.35/0.61)^colder*monod(S_O2, p.K_A_O2)*monod(S_NH4, p.K_A_NH4)*monod(S_PO4, p.K_P)
    *monod(S_ALK, p.K_A_ALK)*X_A "Nitrification";
  rho[19] = p.b_A*(0.05/0.09)^colder*X_A "Lysis of autotrophs";
  rho[20] = p.k_PRE*S_PO4*X_MeOH "Precipitation";
  rho[21] = p.k_RED*X_MeP*monod(S_ALK, p.K_RED_ALK) "Redissolution";
end Biology;
