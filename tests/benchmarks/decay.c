/* One model with decaying potentials, written by hand: Ogata's thinning over the whole network.
 *
 *   decay N REACH JUMP DECAY BASE CAP RESET START UNTIL REPLICATES
 *
 * A neuron spikes at BASE + min(potential, CAP). Potentials begin at START and decay at DECAY, so
 * the sum of the rates can only fall between spikes, and its last value is the bound. A spike gives
 * JUMP to REACH neighbours on each side, or to everyone else if REACH is 0; RESET clears the sender.
 * The output is the mean number of spikes.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static int size, reach, resets;
static double jump, decay, base, cap, start, until, *potentials;

static double unit_random(void) {
    static uint64_t state = 88172645463325252u;
    state ^= state >> 12, state ^= state << 25, state ^= state >> 27;
    return ((state * 2685821657736338717u >> 11) + 0.5) / 9007199254740992.0;
}

static double rates_after_scaling(double share) {
    double *restrict own = potentials, most = cap, sum = size * base;
    for (int k = 0; k < size; k++) {
        own[k] *= share;
        sum += fmin(own[k], most);
    }
    return sum;
}

static void spike(double point) {
    double *restrict own = potentials, step = jump;
    int sender = 0;
    for (; sender + 1 < size; sender++) {
        point -= base + fmin(own[sender], cap);
        if (point < 0) break;
    }
    double after = resets ? 0 : own[sender];
    if (reach)
        for (int k = -reach; k <= reach; k++) own[(sender + size + k) % size] += step;
    else
        for (int k = 0; k < size; k++) own[k] += step;
    own[sender] = after;
}

static long spikes_of_a_run(void) {
    long spikes = 0;
    for (int k = 0; k < size; k++) potentials[k] = start;
    for (double now = 0, bound = rates_after_scaling(1); bound > 1e-300;) {
        double wait = -log(unit_random()) / bound, point = unit_random() * bound;
        now += wait;
        if (now > until) break;
        bound = rates_after_scaling(exp(-decay * wait));
        if (point < bound) spike(point), spikes++, bound = rates_after_scaling(1);
    }
    return spikes;
}

int main(int count, char **words) {
    if (count != 11) return 2;
    size = atoi(words[1]), reach = atoi(words[2]), resets = atoi(words[7]);
    jump = atof(words[3]), decay = atof(words[4]), base = atof(words[5]), cap = atof(words[6]);
    start = atof(words[8]), until = atof(words[9]);
    potentials = malloc(size * sizeof(double));
    double replicates = atof(words[10]), spikes = 0;
    for (int k = 0; k < replicates; k++) spikes += spikes_of_a_run();
    printf("spikes %g\n", spikes / replicates);
    return 0;
}
