within Sluiceway.Works.ASM1;
model Biology "ASM1 at the water's temperature, with the dependence of BSM2"
  extends Water;
  parameter Parameters p "Kinetics at 15 C";
  parameter Units.Ratio cold[8] = {3/4, 3/4, 0.3/0.5, 0.2/0.3, 0.03/0.05, 0.04/0.05, 2.5/3, 2.5/3}
    "Each process's rate at 10 C over that at 15 C";
  Generic.Processes processes(
    final m=8, final n=n, final holds={i_COD, i_N, i_P, i_charge}, final nu=warm.nu,
    final stripped={0, warm.denitrified, 0, 0, 0, 0, 0, 0}, rho={warm.rho[j]*cold[j]^((15 - T)/5) for j in 1:8});
protected
  Sluiceway.Biology.ASM1 warm(p=p, c=c);
end Biology;
