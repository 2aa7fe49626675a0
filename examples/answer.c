/* Answers the "cr3bp" test vectors with the classical Runge-Kutta method.
 *
 *     cc -O2 answer.c -lm -o answer && ./answer < problems.txt > mine.txt
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

/* Fills the state's rates, and returns the time in which the nearer body turns the path. */
static double rates(double mu, const double *s, double *out) {
    double x1 = s[0] + mu, x2 = s[0] - 1 + mu, across = s[1] * s[1] + s[2] * s[2];
    double pull1 = (1 - mu) / pow(x1 * x1 + across, 1.5), pull2 = mu / pow(x2 * x2 + across, 1.5);
    memcpy(out, s + 3, 3 * sizeof *s);
    out[3] = s[0] + 2 * s[4] - pull1 * x1 - pull2 * x2;
    out[4] = s[1] - 2 * s[3] - (pull1 + pull2) * s[1];
    out[5] = -(pull1 + pull2) * s[2];
    return 1 / sqrt(1 + pull1 + pull2);
}

static void fly(double mu, double *s, double end) {
    for (double t = 0; t != end;) {
        double k[4][6], trial[6], step = 1e-3 * rates(mu, s, k[0]);
        double next = step < fabs(end - t) ? t + copysign(step, end) : end, h = next - t;
        for (int stage = 1; stage < 4; stage++) {
            for (int i = 0; i < 6; i++) trial[i] = s[i] + (stage < 3 ? h / 2 : h) * k[stage - 1][i];
            rates(mu, trial, k[stage]);
        }
        for (int i = 0; i < 6; i++) s[i] += h / 6 * (k[0][i] + 2 * k[1][i] + 2 * k[2][i] + k[3][i]);
        t = next;
    }
}

int main(void) {
    char id[64], kind[64];
    double values[1024];
    int version, inputs, outputs;
    if (scanf("nonkepler-problems %d", &version) != 1) return 2;
    printf("nonkepler-answers %d\n", version);
    while (scanf("%63s %63s %d %d", id, kind, &inputs, &outputs) == 4 && inputs <= 1024) {
        for (int i = 0; i < inputs; i++)
            if (scanf("%lf", &values[i]) != 1) return 2;
        if (strcmp(kind, "cr3bp") != 0) continue;
        fly(values[0], values + 1, values[7]);
        printf("%s", id);
        for (int i = 1; i <= outputs; i++) printf(" %.17g", values[i]);
        printf("\n");
    }
    return 0;
}
