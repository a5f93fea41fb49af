function mpc = four_bus
%FOUR_BUS  A ring with one of each oddity. Bus 50 is isolated.
mpc.version = '2';
mpc.baseMVA = 100;
%  bus type  Pd    Qd Gs  Bs area Vm Va kV  zone Vmax Vmin
mpc.bus = [
   10  3     0     0  0   0  1    1  0  230 1    1.1  0.9;
   20  1     90.5  30 1.5 0  1    1  0  230 1    1.1  0.9;
   35  1     -12   0  0   0  2    1  0  230 1    1.1  0.9;
   40  2     1200  0  0   0  2    1  0  138 1    1.1  0.9;
   50  4     7     0  0   0  2    1  0  138 1    1.1  0.9;
];
%  bus Pg Qg Qmax Qmin Vg base on Pmax Pmin
mpc.gen = [
   10  0  0  Inf  -Inf 1  100  1  1000 100;
   10  0  0  50   -50  1  100  0  300  0;
   40  0  0  50   -50  1  100  1  0    0;
   40  0  0  50   -50  1  100  1  400  100;
   20  0  0  50   -50  1  100  1  60   20;
   50  0  0  50   -50  1  100  1  10   0;
];
%  from to r    x     b rateA rateB rateC tap  shift on
mpc.branch = [
   10   20 0.01 0.1   0 250   275   300   0    0     1;
   10   20 0.01 0.1   0 250   275   300   0    0     0;
   20   35 0.01 -0.02 0 0     0     0     0    0     1;
   35   40 0    0.2   0 900   950   990   1.05 -3    1;
   10   40 0    0.05  0 Inf   0     0     0    0     1;
   40   50 0    0.05  0 100   0     0     0    0     1;
];
mpc.gencost = [
   2 0 0 3 0.01 20  100 0   0  0;
   2 0 0 2 5    0   0   0   0  0;
   2 0 0 1 0    0   0   0   0  0;
   2 0 0 2 31.5 12  0   0   0  0;
   1 0 0 3 20   500 40  900 60 1500;
   2 0 0 2 5    0   0   0   0  0;
];
mpc.dcline = [
   10 35 1 10 10 0 0 1 1 -30 80 -Inf Inf -Inf Inf 0 0;
];
mpc.genfuel = {'coal'; 'coal'; 'none'; 'natural gas'; 'coal'; 'oil'};
mpc.bus_name = {'North; 100% ]'; 'O''Hare'; 'c'; 'd'; 'e'};
