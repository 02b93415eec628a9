export const listed = (problems) => problems.map(({ code, path }) => `${code} ${path}`);
