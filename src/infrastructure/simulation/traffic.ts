import type { Clock, Random } from '../../application/ports/clock';
import type { Stage } from '../../domain/simulation/scenario';

/** Makes the requests of a phase that begins now. They come whatever becomes of the earlier ones. */
export function startTraffic(
  clock: Clock,
  random: Random,
  stage: Stage,
  isEven: boolean,
  request: () => void,
): void {
  const meanGapMs = 1000 / stage.rate;
  const schedule = (gapMs: number): void => {
    if (clock.now() + gapMs < stage.endMs) clock.setTimer(gapMs, arrive);
  };
  const randomGap = (): number => -meanGapMs * Math.log(1 - random());
  const arrive = (): void => {
    schedule(isEven ? meanGapMs : randomGap());
    request();
  };
  for (let count = 0; count < stage.burst; count++) request();
  schedule(isEven ? meanGapMs / 2 : randomGap());
}
